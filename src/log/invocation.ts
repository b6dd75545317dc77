import type { Bell, Clock, Platform } from "../platform/ports.js";
import { MINUTE_MS } from "../util/duration.js";

export interface Invocation {
  /** When the function will be killed, in epoch milliseconds. */
  readonly deadline: number;
  /** Whether any of its bells was delivered before, to an invocation that did not finish. */
  readonly redelivered: boolean;
}

/**
 * Nothing is removed until this long after it was written or last needed. An entry may be stamped at the start of
 * one function's 15 minutes and land at their end, when another function has just begun its own. The rest is for clocks.
 */
export const GRACE_MS = 45 * MINUTE_MS;

/** No step begins after this share of the time, which leaves the rest for the step under way. */
const WORKING_SHARE = 0.6;

/** When to stop beginning steps, for the first of `parts` that share what is left of an invocation. */
export function handOverTime(clock: Clock, { deadline }: Invocation, parts = 1): number {
  const now = clock.now();
  return now + ((deadline - now) * WORKING_SHARE) / parts;
}

export const SWEEP_MS = MINUTE_MS;
/** A later wake-up is left to the sweep. */
const WAKE_UP_HORIZON_MS = 1.5 * SWEEP_MS;

export function needsWakeUp(at: number | undefined, now: number): at is number {
  return at !== undefined && at - now <= WAKE_UP_HORIZON_MS;
}

export async function setWakeUp({ doorbells, clock }: Platform, bell: Bell, at: number): Promise<void> {
  await doorbells.ringLater({ ...bell, alarmAt: at }, Math.max(at - clock.now(), 1));
}
