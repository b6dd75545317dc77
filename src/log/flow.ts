import type { Tuning } from "../job/tuning.js";

// A barrier waits behind the records that are between two operators, so a task keeps only a few seconds' work ahead of
// its readers. Each task notes how fast it is, and what its own readers allow, so a slow operator holds back all that
// come before it and the backlog stays in the source.

export interface Flow {
  /** Its latest batches, of which older ones count less: their records, their time, and the records for each reader. */
  readonly load?: readonly [records: number, ms: number, ...written: number[]];
  /** For each channel to a reader: how many records may wait in it, and how many more it may write before it looks again. */
  readonly allowed: readonly number[];
  readonly room: readonly number[];
  /** Set until the readers that it has written to have shown how fast they are. */
  readonly isGuess?: true;
  /** How long it has worked since the epoch began. */
  readonly busyMs?: number;
  /** With autoscaling: the key that takes most of its time, as JSON, and its share of the records. */
  readonly hot?: readonly [key: string, share: number];
}

/** What limits the batches of one reader. */
export interface Appetite {
  /** With fewer records than this waiting, it would be slower than it can be. */
  readonly least: number;
  readonly aheadMs: number;
}

const MAX_RECORDS = 10_000_000;
/** The time of work after which a batch counts half, and the most that it counts after the next. */
const HALF_LIFE_MS = 500;
const MAX_WEIGHT = 0.9;

/** Undefined until it has had a record. */
export function msPerRecord(flow: Flow | undefined): number | undefined {
  return flow?.load && flow.load[1] / flow.load[0];
}

/** How many records may wait for a task, in all its channels. */
export function capacityOf(flow: Flow | undefined, { least, aheadMs }: Appetite, { firstRecords }: Tuning): number {
  if (!flow?.load) return Math.min(MAX_RECORDS, Math.max(least, firstRecords));
  const [records, ms, ...written] = flow.load;
  const own = Math.max(least, ms > 0 ? (records * aheadMs) / ms : Infinity);
  const passable = written.map((out, reader) => (out > 0 ? (flow.allowed[reader]! * records) / out : Infinity));
  return Math.min(MAX_RECORDS, own, ...passable);
}

/** A share of what a reader allows. */
export const LOW_ROOM = 0.5;

/** Whether a task has used so much of what its readers allow that it must look at them before it writes more. */
export function isRunningLow({ allowed, room }: Flow): boolean {
  return room.some((left, reader) => left / allowed[reader]! < LOW_ROOM);
}

/** `written` has the records for each reader. */
export function flowAfterBatch(flow: Flow, records: number, ms: number, written: readonly number[]): Flow {
  const weight = Math.min(MAX_WEIGHT, 2 ** (-ms / HALF_LIFE_MS));
  const fade = (value: number, index: number): number =>
    Number((value + weight * (flow.load?.[index] ?? 0)).toPrecision(3));
  return {
    ...flow,
    // Timers take time and emit records, but say nothing of how fast records are taken.
    load:
      records > 0 ? [fade(records, 0), fade(ms, 1), ...written.map((out, reader) => fade(out, reader + 2))] : flow.load,
    room: flow.room.map((left, reader) => left - written[reader]!),
  };
}
