import type { Tuning } from "../job/tuning.js";
import type { Progress } from "../log/progress.js";

// In a shuffle of P tasks to P, a commit of each writer costs P × P doorbells and reads, however few records it has,
// and a reader's queue gives it only ten bells for each invocation. So a task that deals with many channels at once
// works in rounds: it rests between small batches, and it rings once a round between full ones.

/** How long a round is for a batch that has read or written this many channels. Zero for a few. */
export function roundMs({ wideChannels, roundMsPerChannel }: Tuning, channels: number): number {
  return channels > wideChannels ? channels * roundMsPerChannel : 0;
}

/** Whether a task leaves its input alone for now. Its wake-up ends the rest, and it then looks at every channel. */
export function isPaced({ restUntil = -Infinity }: Progress, now: number): boolean {
  return now < restUntil;
}

export function channelsRead(before: Progress, after: Progress): number {
  return after.cursors.filter(({ seq }, channel) => seq > before.cursors[channel]!.seq).length;
}
