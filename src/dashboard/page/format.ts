// Figures are written one way in every browser, as the command line writes them. Times are in the reader's zone.

import type { MonthCost } from "../../http/types.js";

export const NONE = "–";

const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const day = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });

type Units = readonly (readonly [name: string, size: number])[];
const TIME_UNITS: Units = Object.entries({ ms: 1, s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 });
const BYTE_UNITS: Units = Object.entries({ B: 1, kB: 1e3, MB: 1e6, GB: 1e9, TB: 1e12 });

export function count(number: number): string {
  return whole.format(number);
}

export function plural(number: number, noun: string): string {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

export function rate(perSecond: number | undefined): string {
  if (perSecond === undefined) return NONE;
  return perSecond >= 10_000 ? compact.format(perSecond) : rounded(perSecond);
}

export function duration(ms: number): string {
  return inUnits(Math.max(0, ms), TIME_UNITS);
}

export function bytes(number: number): string {
  return inUnits(number, BYTE_UNITS);
}

export function dollars(usd: number): string {
  const digits = usd > 0 && usd < 0.1 ? { maximumSignificantDigits: 2 } : {};
  return usd.toLocaleString("en-US", { style: "currency", currency: "USD", ...digits });
}

export function monthlyDollars(usd: number): string {
  return Math.max(0, usd).toLocaleString("en-US", { style: "currency", currency: "USD" });
}

/** The load that a month's figure assumes. */
export function monthlyLoad({ recordsPerSecond, requestsPerSecond, windowMs }: MonthCost): string {
  const since = `as in the last ${duration(windowMs)}`;
  if (recordsPerSecond === 0) return `On AWS, if no records come, ${since}.`;
  const records = `${recordsPerSecond < 0.1 ? recordsPerSecond.toPrecision(1) : rate(recordsPerSecond)} a second`;
  const size =
    requestsPerSecond > 0 ? `, ${count(Math.max(1, recordsPerSecond / requestsPerSecond))} to an HTTP request` : "";
  return `On AWS, if records keep coming at ${records}${size}, ${since}.`;
}

/** With its day, unless that is today. A watermark or a timer may lie past the last time that a Date can hold. */
export function time(ms: number): string {
  if (Number.isNaN(new Date(ms).getTime())) return ms > 0 ? "end of time" : "start of time";
  return day.format(ms) === day.format(Date.now()) ? clock.format(ms) : `${day.format(ms)} ${clock.format(ms)}`;
}

export function fromNow(ms: number, now: number): string {
  return ms > now ? `in ${duration(ms - now)}` : `${duration(Math.max(1000, now - ms))} ago`;
}

/** A snapshot's folder, without the ones above it. */
export function folderName(location: string): string {
  return location.split(/[\\/]/).findLast((part) => part !== "") ?? location;
}

function inUnits(number: number, units: Units): string {
  const [name, size] = units.findLast(([, each]) => number >= each) ?? units[0]!;
  return `${rounded(number / size)} ${name}`;
}

function rounded(number: number): string {
  return number < 10 ? String(Number(number.toFixed(1))) : count(number);
}
