import { toJson } from "../../codec/display.js";
import { mistakenUnit } from "../../codec/timestamps.js";
import { COUNT, type Progress } from "../../log/progress.js";
import type { KeyValue } from "../../state/key-groups.js";
import { HOUR_MS } from "../../util/duration.js";
import { clip, quote } from "../../util/errors.js";
import { describeWork } from "../failures.js";
import { type Arrival, isRecord } from "../input/arrivals.js";
import type { WatermarkGenerator } from "../input/watermarks.js";
import type { TaskSetup } from "../task-setup.js";
import type { Cause } from "./effects.js";

// What gives wrong numbers without an error, and may still be meant. Each gets a warning.

/** A timestamp this far ahead of the clock, and of all before it, is a jump. */
export const JUMP_MS = HOUR_MS;
/** An earlier clock is a test's. */
const REAL_CLOCK_FROM = Date.UTC(2000, 0);

export function checkJump(
  { warnings }: TaskSetup,
  generator: WatermarkGenerator,
  timestamp: number,
  cause: Cause,
  now: number,
): void {
  const { maxAheadMs, format } = generator.transform;
  if (maxAheadMs !== null || now < REAL_CLOCK_FROM || timestamp <= generator.highest + JUMP_MS) return;
  if (!format.unit && mistakenUnit(timestamp, now)) return;
  warnings.warn("time-jump", () => {
    const { record, recordId } = describeWork(cause);
    return `The record ${record} (record id ${recordId}) has moved event time to ${new Date(timestamp).toISOString()}, ahead of the clock. Records with earlier times will be late. If its time is wrong, give withEventTime the option { maxAhead: "1h" }, deploy, and run weirflow resume --reset-watermarks.`;
  });
}

const MIN_LATE_RECORDS = 5;
const HIGH_LATE_SHARE = 0.2;
const SAMPLE_RECORDS = 100;

export function checkLateness({ warnings }: TaskSetup, before: Progress, progress: Progress): void {
  const added = (count: number): number => progress.counts[count]! - before.counts[count]!;
  const late = (before.lately?.[1] ?? 0) + added(COUNT.lateRecords);
  if (late === 0) return;
  const records = (before.lately?.[0] ?? 0) + added(COUNT.recordsIn);
  const isHigh = late >= MIN_LATE_RECORDS && late >= records * HIGH_LATE_SHARE;
  progress.lately = isHigh || records >= SAMPLE_RECORDS ? undefined : [records, late];
  if (!isHigh) return;
  const eventTime = new Date(progress.watermark);
  const where = Number.isNaN(eventTime.getTime()) ? "at its end" : `at ${eventTime.toISOString()}`;
  warnings.warn(
    "late-records",
    () =>
      `${late} of its last ${records} records were late, and are in no result. Event time is ${where}. If records come out of order, raise maxDelay of withEventTime. If a wrong timestamp has moved event time ahead, set maxAhead, deploy, and run weirflow resume --reset-watermarks.`,
  );
}

export function checkStoredValues({ operator, warnings }: TaskSetup): void {
  for (const state of operator.states.values()) {
    if (!state.hasNaN && !state.hasPromiseText) continue;
    const what = operator.definition.type === "process" ? `its state ${quote(state.name)}` : "its state";
    if (state.hasNaN) {
      warnings.warn(
        "nan",
        () =>
          `NaN was written to ${what}, and every sum with it stays NaN. Look for a field that is missing or is no number, or a read without "await". If a deploy has changed the shape of stored values, raise their version and give them migrate.`,
      );
    }
    if (state.hasPromiseText) {
      warnings.warn(
        "promise-text",
        () =>
          `A text with "[object Promise]" was written to ${what}, so a promise was used in place of its value. Put "await" before each read of state. Deploy the fix, and restore an earlier savepoint to have the records handled again.`,
      );
    }
    state.hasNaN = false;
    state.hasPromiseText = false;
  }
}

const KEYS_LOOKED_AT = 256;
const NUMERAL = /^-?\d+(\.\d+)?$/;
const TYPE_NAMES: Readonly<Record<string, string>> = { n: "a number", i: "a bigint", d: "digits in a string" };

/** `7`, `7n` and `"7"` are three keys. */
export function checkKeyTypes({ warnings }: TaskSetup, arrivals: readonly Arrival[], progress: Progress): void {
  let last: unknown;
  for (const arrival of arrivals) {
    if (arrival.segment === last || !isRecord(arrival)) continue;
    last = arrival.segment;
    for (const { value } of arrival.segment.keys.slice(0, KEYS_LOOKED_AT)) {
      const types = typesOf(value);
      const known = progress.keyTypes?.length === types.length ? progress.keyTypes : "-".repeat(types.length);
      if (types === known) continue;
      const clash = [...types].findIndex((type, at) => type !== known[at] && type !== "-" && known[at] !== "-");
      if (clash < 0) progress.keyTypes = [...types].map((type, at) => (type === "-" ? known[at] : type)).join("");
      else {
        warnings.warn(
          "key-types",
          () =>
            `The key ${clip(toJson(value), 100)} has ${TYPE_NAMES[types[clash]!]} where earlier keys had ${TYPE_NAMES[known[clash]!]}. Keys of different types, such as 7 and "7", share no state and never join. Convert them in keyBy, with String(...) or Number(...).`,
        );
      }
    }
  }
}

/** A letter for each part of the key, and a dash for one that cannot be taken for a number. */
function typesOf(key: KeyValue): string {
  if (typeof key === "object") return key.map(typesOf).join("");
  if (typeof key === "string") return NUMERAL.test(key) ? "d" : "-";
  return typeof key === "number" ? "n" : typeof key === "bigint" ? "i" : "-";
}
