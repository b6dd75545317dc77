import { inspect } from "node:util";
import { WeirflowError } from "./errors.js";

/** Milliseconds, or a string such as `"500ms"`, `"10s"`, `"5m"`, `"2h"` or `"7d"`. */
export type Duration = number | string;

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

const UNIT_MS: Record<string, number> = { ms: 1, s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS };

/** `what` names the option in the error. */
export function toMs(duration: Duration, what: string, minMs = 0): number {
  const match = typeof duration === "string" ? /^(-?\d+(?:\.\d+)?)\s*(ms|s|m|h|d)$/.exec(duration.trim()) : null;
  const ms = match ? Math.round(Number(match[1]) * UNIT_MS[match[2]!]!) : duration;
  if (typeof ms !== "number" || !Number.isSafeInteger(ms)) {
    throw new WeirflowError(
      `${what} is ${inspect(duration)}, which is not a duration. Use whole milliseconds, or a string such as "500ms", "10s", "5m", "2h" or "7d".`,
    );
  }
  if (ms < minMs) throw new WeirflowError(`${what} is ${inspect(duration)}. It must be at least ${minMs} ms.`);
  return ms;
}
