import pMap from "p-map";
import { parseTimeText, timeText } from "../codec/time.js";
import { PARALLEL_READS } from "../platform/ports.js";
import { compareText, LAST_KEY, sortedSet } from "../platform/sorted-map.js";
import type { Cell, Row } from "./cell.js";
import { type KeyGroupRange, keyGroupsIn } from "./key-groups.js";
import type { KeyedStore } from "./keyed-store.js";
import { type Key, keyOfText } from "./keys.js";

export type TimeDomain = "event" | "processing";

export interface Timer {
  readonly domain: TimeDomain;
  readonly time: number;
  readonly key: Key;
  readonly namespace: string;
  readonly address: string;
  /** The end of its address, which orders the timers of one time. */
  readonly order: string;
}

/** What the log keeps about a task's timers of one domain, so that a cold function seldom has to look for them. */
export interface TimerBounds {
  /** No timer is earlier, so a scan starts here and not among tombstones. Null if there is none. */
  earliest: number | null;
  /** No timer in the backend is later. Null if none was flushed. */
  latestFlushed: number | null;
}

const PREFIX: Record<TimeDomain, string> = { event: "#e#", processing: "#p#" };
/** After a flush, a longer queue is forgotten and read back a page at a time. */
const MAX_QUEUED = 50_000;
const NO_CONTENT: Cell = { v: 0 };

export function makeTimer(domain: TimeDomain, time: number, key: Key, namespace: string): Timer {
  const order = `${key.text}#${namespace}`;
  return { domain, time, key, namespace, address: `${PREFIX[domain]}${timeText(time)}#${order}`, order };
}

/** As their addresses sort, which have a long beginning in common. */
function compareTimers(a: Timer, b: Timer): number {
  return a.time < b.time ? -1 : a.time > b.time ? 1 : compareText(a.order, b.order);
}

export function timerOfRow({ keyGroup, address, cell }: Row): Timer {
  const [, domain, time = "", key = "", namespace = ""] = address.split("#");
  return {
    domain: domain === "e" ? "event" : "processing",
    time: parseTimeText(time),
    key: keyOfText(cell.k ?? key, keyGroup),
    namespace,
    address,
    order: `${key}#${namespace}`,
  };
}

export function timerCell({ key }: Timer): Cell {
  return key.longText === undefined ? NO_CONTENT : { v: 0, k: key.longText };
}

/** The timers of one domain in the order of their times. They are cells, and only the next ones are in memory. */
export class TimerQueue {
  /** Every timer that is not flushed, and every flushed one before its key group's cursor. */
  readonly #queue = sortedSet(compareTimers);
  /** For each key group that may have more in the backend: where its next page starts. */
  readonly #cursors = new Map<number, string>();
  #lowestCursor = LAST_KEY;
  /** The time in that cursor. Null if all is read. */
  #unreadFrom: number | null = null;
  /** No timer is due before this. It spares most watermarks a look at the queue. */
  #earliest: number | null;
  #latestFlushed: number | null;

  constructor(
    private readonly domain: TimeDomain,
    private readonly store: KeyedStore,
    keyGroups: KeyGroupRange,
    { earliest, latestFlushed }: TimerBounds,
  ) {
    this.#earliest = earliest;
    this.#latestFlushed = latestFlushed;
    if (earliest === null) return;
    for (const row of store.unflushedRows(PREFIX[domain])) this.#queue.set(timerOfRow(row), undefined);
    if (latestFlushed === null || latestFlushed < earliest) return;
    this.#lowestCursor = PREFIX[domain] + timeText(earliest);
    this.#unreadFrom = earliest;
    for (const keyGroup of keyGroupsIn(keyGroups)) this.#cursors.set(keyGroup, this.#lowestCursor);
  }

  get isOverfull(): boolean {
    return this.#queue.size > MAX_QUEUED;
  }

  mayHaveDue(time: number): boolean {
    return this.#earliest !== null && this.#earliest <= time;
  }

  set(timer: Timer): void {
    if (!this.#queue.set(timer, undefined, false)) return;
    this.#write(timer, timerCell(timer));
    if (this.#earliest === null || timer.time < this.#earliest) this.#earliest = timer.time;
  }

  delete(timer: Timer): void {
    if (this.#queue.delete(timer) || this.#mayBeUnread(timer)) this.#write(timer, null);
  }

  /** The first timer, if it is due. It stays in the queue. Undefined while `needsFill`. */
  peek(time: number): Timer | undefined {
    const first = this.#first();
    this.#earliest = first?.time ?? this.#unreadFrom;
    return first && first.time <= time ? first : undefined;
  }

  /** Whether a timer that is due may be in the backend, ahead of all that are in memory. */
  needsFill(time: number): boolean {
    return !this.knowsAllDue(time) && !this.#first();
  }

  /** Reads the next page of the key groups that are furthest behind. */
  async fill(): Promise<void> {
    const behind = [...this.#cursors].filter(([, cursor]) => cursor === this.#lowestCursor);
    const readPage = async ([keyGroup, cursor]: [number, string]): Promise<void> => {
      const { rows, next } = await this.store.cache.page(keyGroup, cursor, PREFIX[this.domain] + LAST_KEY);
      for (const row of rows) {
        if (this.store.overlaid(row.address) !== null) this.#queue.set(timerOfRow(row), undefined);
      }
      if (next === undefined) this.#cursors.delete(keyGroup);
      else this.#cursors.set(keyGroup, next);
    };
    await pMap(behind, readPage, { concurrency: PARALLEL_READS });
    this.#lowestCursor = [...this.#cursors.values()].sort()[0] ?? LAST_KEY;
    this.#unreadFrom =
      this.#cursors.size === 0 ? null : parseTimeText(this.#lowestCursor.slice(PREFIX[this.domain].length));
  }

  /** The timers in memory, in order, as far as no unread one can come between them. */
  *upcoming(): Generator<Timer> {
    for (const timer of this.#queue.keys()) {
      if (!this.#isBeforeUnread(timer)) return;
      yield timer;
    }
  }

  /** Whether `upcoming` has every timer that is due at this time. */
  knowsAllDue(time: number): boolean {
    return this.#unreadFrom === null || this.#unreadFrom > time;
  }

  /** The bounds to commit with a batch. `flushing` says that the batch ends at a flush point. */
  bounds(flushing: boolean): TimerBounds {
    this.peek(-Infinity);
    if (flushing) {
      const latest = this.#queue.maxKey()?.time ?? null;
      const unread = this.#cursors.size > 0 ? this.#latestFlushed : null;
      this.#latestFlushed = latest === null || unread === null ? (latest ?? unread) : Math.max(latest, unread);
    }
    return { earliest: this.#earliest, latestFlushed: this.#latestFlushed };
  }

  /** Undefined if an unread timer may come before it. */
  #first(): Timer | undefined {
    const first = this.#queue.minKey();
    return first && this.#isBeforeUnread(first) ? first : undefined;
  }

  #isBeforeUnread({ time, address }: Timer): boolean {
    return this.knowsAllDue(time) || address < this.#lowestCursor;
  }

  #mayBeFlushed(timer: Timer): boolean {
    return this.#latestFlushed !== null && timer.time <= this.#latestFlushed;
  }

  #mayBeUnread(timer: Timer): boolean {
    const cursor = this.#mayBeFlushed(timer) ? this.#cursors.get(timer.key.group) : undefined;
    return cursor !== undefined && timer.address >= cursor;
  }

  #write(timer: Timer, cell: Cell | null): void {
    // A timer that is new to the queue, in a part of the backend that has been read, is not in the backend.
    const absent = cell ? !this.#mayBeUnread(timer) : !this.#mayBeFlushed(timer);
    this.store.set(this.store.slot(timer.key.group, timer.address, absent), cell);
  }
}
