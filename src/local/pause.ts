import { setTimeout } from "node:timers/promises";

/** False if the signal has cut it short. */
export function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return setTimeout(ms, true, { signal }).catch(() => false);
}
