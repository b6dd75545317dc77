import { remembering } from "../util/remembering.js";

export { toTimestamp } from "./timestamps.js";

/** Epoch milliseconds, a Date, or an ISO 8601 string with its offset. */
export type Time = number | Date | string;

/** The watermark before any, and after the end of input. JSON has no infinities; user code is shown those. */
export const MIN_TIME = Number.MIN_SAFE_INTEGER;
export const MAX_TIME = Number.MAX_SAFE_INTEGER;

export function showWatermark(watermark: number): number {
  return watermark === MIN_TIME ? -Infinity : watermark === MAX_TIME ? Infinity : watermark;
}

export function clampTime(time: number): number {
  return Math.max(MIN_TIME, Math.min(MAX_TIME, time));
}

/** Text that sorts as the times do. */
export const timeText = remembering((time) =>
  time < 0 ? `n${String(time + MAX_TIME).padStart(16, "0")}` : `p${String(time).padStart(16, "0")}`,
);

export function parseTimeText(text: string): number {
  return Number(text.slice(1, 17)) - (text[0] === "n" ? MAX_TIME : 0);
}
