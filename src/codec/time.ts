import { inspect, types } from "node:util";
import { clip, WeirflowError } from "../util/errors.js";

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

/** The range of a Date. */
const MAX_TIMESTAMP = 8.64e15;
const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

export function toTimestamp(time: unknown, what: string): number {
  const ms = typeof time === "string" ? parseIso(time, what) : types.isDate(time) ? time.getTime() : time;
  if (typeof ms === "number" && Math.abs(ms) <= MAX_TIMESTAMP) return Math.floor(ms);
  throw notATime(time, what, "is not a time. Use epoch milliseconds, a Date or an ISO 8601 string");
}

function parseIso(text: string, what: string): number {
  const match = ISO.exec(text.trim());
  if (!match) {
    if (!/^\s*-?\d+(\.\d+)?\s*$/.test(text)) return NaN;
    throw notATime(text, what, "could be seconds, milliseconds or a date. Convert it to a number of milliseconds");
  }
  const [, year, month, day, clock, zone] = match;
  if (!clock || !zone) {
    throw notATime(text, what, 'is ambiguous without a time and a time zone. Write it as "2024-01-31T12:00:00Z"');
  }
  // Date.parse would turn 30 February into a day of March.
  if (new Date(`${year}-${month}-${day}`).getUTCDate() !== Number(day)) return NaN;
  const offset = /^z$/i.test(zone) ? "Z" : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : "00"}`;
  return Date.parse(`${year}-${month}-${day}T${clock.replace(",", ".")}${offset}`);
}

function notATime(time: unknown, what: string, problem: string): WeirflowError {
  return new WeirflowError(`${what} is ${clip(inspect(time), 100)}, which ${problem}.`);
}

/** Text that sorts as the times do. */
export function timeText(time: number): string {
  return time < 0 ? `n${String(time + MAX_TIME).padStart(16, "0")}` : `p${String(time).padStart(16, "0")}`;
}

export function parseTimeText(text: string): number {
  return Number(text.slice(1, 17)) - (text[0] === "n" ? MAX_TIME : 0);
}
