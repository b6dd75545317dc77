import { MIN_TIME } from "../codec/time.js";
import type { Stored } from "../codec/values.js";
import type { TimeDomain, TimerBounds } from "../state/timers.js";
import type { ErrorInfo } from "../util/errors.js";
import type { Flow } from "./flow.js";
import type { ParcelProgress } from "./parcels.js";

// These are stored with every entry, so what is false or absent is left out.

/** How far a task has read one channel. */
export interface Cursor {
  /** The last entry that was read whole. */
  seq: number;
  /** How many records of the next one were read. */
  offset?: number;
  /** Inside an object that the next entry points to: a count of records, and where the connector goes on after them. */
  resume?: readonly [records: number, position: Stored];
  watermark?: number;
  idle?: true;
  /** The last barrier that came through it. */
  barrier?: number;
  ended?: true;
}

/** What one `withEventTime` has seen. */
export interface EventTimes {
  /** The inputs that its records go to, by which it is known after a deploy. Format 1 has only its position. */
  feeds?: readonly string[];
  watermark: number;
  partitions: [name: string, highest: number, seenAt: number, idle?: true][];
  /** With `advanceAfter`. */
  quiet?: Quiet;
}

/** How event time goes on if no record comes. */
export interface Quiet {
  /** From the clock's time `at` on, the watermark is `from` and the time since. Null before the first record. */
  readonly from: number | null;
  readonly at: number;
  /** When to look whether a timer is waiting for that. */
  readonly lookAt?: number;
}

/** The part of a task's work that failed. Only a failure with its input lets barriers and notices through. */
export type Activity = "input" | "barrier" | "notice";

export interface Failure {
  readonly stage: Activity;
  readonly error: ErrorInfo;
  readonly recordId?: string;
  /** As JSON text, cut short if long. */
  readonly key?: string;
  readonly record?: string;
  readonly attempt: number;
  /** Null once the restart strategy has given up. */
  readonly retryAt: number | null;
  /** The job's count of restarts when it failed. */
  readonly restarts: number;
}

/** The search for a record that kills or hangs its function: batches get smaller with each death. */
export interface CrashSearch {
  readonly batchRecords: number;
  /** For how many more records. */
  readonly remaining: number;
  /** Deaths in a row with the same single record. */
  readonly deaths: number;
  /** The single record did not kill its function, but was given up on shortly before. */
  readonly hangs?: true;
}

/** A large collection that has been cleared, and whose rows are being removed. */
export interface Clearing {
  readonly keyGroup: number;
  readonly prefix: string;
  /** The first address that has not been looked at. */
  readonly from: string;
  /** Rows that have this were written after the `clear()`, and stay. */
  readonly tag: string;
}

/** How far a task has read, and the watermark there. */
export type Reading = Pick<Progress, "cursors" | "carry" | "watermark">;

/** How far a task has got with copying its records in a rescale. */
export interface Handover extends Reading {
  readonly barrier: number;
  /** The copies are in the entries after this one. */
  readonly after: number;
  /** When the oldest record of this entry's copies was first written. */
  readonly writtenAt?: number;
}

/** The records that a task has taken over from the epoch before. */
export interface Carry {
  readonly epoch: number;
  /** The old subtasks whose logs have them, with the last entry of each. */
  readonly from: readonly (readonly [subtask: number, last: number])[];
  readonly cursors: Cursor[];
  /** The task's watermark after them. */
  readonly watermark: number;
}

/** All that a task needs, besides its state, to go on from an entry. */
export interface Progress {
  /** Processing time. It never goes back, whatever the next function's clock says. */
  at: number;
  /** The version of the next record that it emits. */
  version: number;
  cursors: Cursor[];
  /** It reads no channel until this is gone. */
  carry?: Carry;
  handover?: Handover;
  watermark: number;
  /** The watermark whose timers have all fired, which is the one that readers get. */
  forwarded: number;
  idle?: true;
  eventTimes: EventTimes[];
  /** While files that waited together are read: for each channel, the last of them. Event time stands still until then. */
  backfill?: readonly number[];
  /** For each output edge. */
  outputs: (readonly [watermark: number, idle?: true])[];
  timers: Record<TimeDomain, TimerBounds>;

  /** The last barrier that it has passed. */
  barrier: number;
  /** For a paced source: the barrier before which it has taken its last batch. */
  readBefore?: number;
  /** Whether it has handled anything since its last barrier, or has items that wait for a later checkpoint. */
  changed?: true;
  /** How many flushes in a row have written only their delta file. The others write the backend too. */
  deferred?: number;
  /** The last completed checkpoint that it has heard of. */
  notified: number;
  /** Whether an instance of the operator has committed anything. */
  started?: true;
  ended?: true;
  /** `onEnd` has run and no record has come since. Unlike `ended`, it outlasts a restore. */
  endHandled?: true;

  /** For a pull source: when to pull again without a bell, and whether it has said that it is done. */
  pullAt?: number;
  exhausted?: true;
  /** For a paced one: it will pull again at or after this time, so nobody need ring it before. */
  pullsUntil?: number;
  /** For one of several subtasks: the partitions that it reads, so that nobody need ring it for others. */
  partitions?: readonly string[];
  /** Every reader was seen to have read this entry. */
  readUpTo: number;
  flow?: Flow;
  paused?: true;
  /** The one reader that is to end the pause, as `readerName` gives it. Without this, every reader rings. */
  waitsFor?: string;
  /** It takes no input before this, so that a wide shuffle has fewer and larger batches. */
  restUntil?: number;
  /** When it has work even if no input comes, and the time of the last wake-up that it set. */
  wakeAt?: number;
  alarmAt?: number;

  /** The task does nothing else, and passes no barrier, until these are gone. */
  clearing?: readonly Clearing[];
  parcel?: ParcelProgress;
  /** For a slow sink: the most records that it has been found to write in good time. */
  batchLimit?: number;
  /** The types of the keys that it has met, where a number and its digits could be confused. */
  keyTypes?: string;
  /** How many records it has had since a late one, and how many of them were late. */
  lately?: readonly [records: number, late: number];

  failure?: Failure;
  failureTimes?: number[];
  /** The crash search, under its stored name. */
  probe?: CrashSearch;
  /** Since the epoch began. */
  counts: Counts;
}

type Counts = [recordsIn: number, recordsOut: number, lateRecords: number, deadLetters: number];

/** The place of each count. They are stored as a list, because every entry has them. */
export const COUNT = { recordsIn: 0, recordsOut: 1, lateRecords: 2, deadLetters: 3 } as const;

export const COUNT_NAMES = Object.keys(COUNT) as (keyof typeof COUNT)[];

export const NO_TIMERS: TimerBounds = { earliest: null, latestFlushed: null };

/** The progress of a task that has done nothing, and whose log begins after `seq`. */
export function initialProgress(seq: number, at: number): Progress {
  return {
    at,
    version: 1,
    cursors: [],
    watermark: MIN_TIME,
    forwarded: MIN_TIME,
    eventTimes: [],
    outputs: [],
    timers: { event: NO_TIMERS, processing: NO_TIMERS },
    barrier: 0,
    notified: 0,
    readUpTo: seq,
    counts: [0, 0, 0, 0],
  };
}

/** A copy that a batch may change. */
export function draftOf(progress: Progress): Progress {
  return { ...progress, ...copyOfReading(progress), counts: [...progress.counts] };
}

export function copyOfReading({ cursors, carry, watermark }: Reading): Reading {
  const copy = (list: readonly Cursor[]): Cursor[] => list.map((cursor) => ({ ...cursor }));
  return { cursors: copy(cursors), carry: carry && { ...carry, cursors: copy(carry.cursors) }, watermark };
}

export function flag(condition: unknown): true | undefined {
  return condition ? true : undefined;
}
