import { LAST_KEY, type SortedMap, sortedMap } from "../platform/sorted-map.js";
import type { Awaitable } from "../util/awaitable.js";
import { sum } from "../util/sum.js";
import type { StatePage } from "./backends/backend.js";
import type { StateCache } from "./cache.js";
import { addressAfter, type Cell, type Change, collectionOf, compareLocations, type Row, weighCell } from "./cell.js";
import { collect, fetched, oneByOne, type Scan } from "./scan.js";

/** A change as the log holds it: the final cell, and 1 where the backend is known to have no such item. */
export type LoggedChange = readonly [keyGroup: number, address: string, cell: Cell | null, absent?: 1];

/** An item that differs from the backend, or that the open batch has written. */
export interface Slot {
  readonly keyGroup: number;
  readonly address: string;
  /** Undefined means "as in the backend". */
  cell: Cell | null | undefined;
  /** The same, as of the last commit. */
  committed: Cell | null | undefined;
  /** The backend has no such item, so a delete needs no tombstone. */
  absent: boolean;
  /** A delta file has it, although the backend does not. A delete must then hide it there, and so stays in the overlay. */
  filed: boolean;
  touched: boolean;
  bytes: number;
}

interface ScanOptions {
  /** Suffixes, from this one up to but not including that. */
  readonly from?: string;
  readonly to?: string;
  /** Told of each page that has to be fetched. */
  readonly onRequest?: (page: Promise<StatePage>) => void;
  /** The first page, where the caller has fetched it. */
  readonly first?: Awaitable<StatePage>;
}

const COLLECTION = /^[^#]*#[^#]*#[^#]*#[^#]*$/;
const NO_ROWS: StatePage = { rows: [] };

/** Writing this many takes a second or two. */
const MANY_ITEMS = 1000;

/** One task's keyed state: the backend, overlaid with all that has changed since it was written, and with the open batch. */
export class KeyedStore {
  readonly #overlay = new Map<string, Slot>();
  /** The overlay in order, by key group. Built by the first scan, since most jobs make none. */
  #ordered: Map<number, SortedMap<Slot>> | undefined;
  #touched: Slot[] = [];
  /** What has been committed since the last delta file. */
  readonly #unfiled = new Set<Slot>();
  readonly #watchers: ((address: string, cell: Cell | null) => void)[] = [];
  #bytes = 0;
  /** Collections that the open batch has cleared, and whose rows are still in the backend. Each has its key group. */
  readonly hidden = new Map<string, number>();

  constructor(
    readonly cache: StateCache,
    /** A collection with more rows than this is cleared in later batches. */
    readonly clearRows: number,
  ) {}

  get dirtyItems(): number {
    return this.#overlay.size;
  }

  get dirtyBytes(): number {
    return this.#bytes;
  }

  get hasUnfiled(): boolean {
    return this.#unfiled.size > 0;
  }

  /** Whether many items wait, and nearly all that changed since the last delta file had never been there before. */
  get isMostlyNew(): boolean {
    if (this.#overlay.size <= MANY_ITEMS) return false;
    const known = sum([...this.#unfiled], ({ absent, filed }) => Number(filed || !absent));
    return known < this.#unfiled.size / 10;
  }

  /** From now on, tells of each change as it is committed, by this function or by another. */
  watch(watcher: (address: string, cell: Cell | null) => void): void {
    this.#watchers.push(watcher);
  }

  /** Undefined where the backend decides. */
  overlaid(address: string): Cell | null | undefined {
    return this.#overlay.get(address)?.cell;
  }

  read(keyGroup: number, address: string): Awaitable<Cell | null> {
    const cell = this.#overlay.get(address)?.cell;
    if (cell === undefined) return this.#isHidden(address) ? null : this.cache.read(keyGroup, address);
    this.cache.hits++;
    return cell;
  }

  /** Starts the request that a later `read` would make, if it would make one. */
  readEarly(keyGroup: number, address: string): Promise<unknown> | undefined {
    const isKnown = this.overlaid(address) !== undefined || this.cache.peek(keyGroup, address) !== undefined;
    return isKnown ? undefined : this.cache.load(keyGroup, address);
  }

  /** For the rest of the batch, the backend seems to have no rows of this collection. False if that was so already. */
  hide(keyGroup: number, prefix: string): boolean {
    return this.hidden.size < this.hidden.set(prefix, keyGroup).size;
  }

  #isHidden(address: string): boolean {
    return this.hidden.size > 0 && this.hidden.has(collectionOf(address));
  }

  /** The slot to write an item through. `absent` is for a caller who knows that the backend lacks the item. */
  slot(keyGroup: number, address: string, absent = false): Slot {
    const slot =
      this.#overlay.get(address) ?? this.#add(keyGroup, address, absent || this.cache.peek(keyGroup, address) === null);
    if (!slot.touched) {
      slot.touched = true;
      this.#touched.push(slot);
    }
    return slot;
  }

  set(slot: Slot, cell: Cell | null | undefined): void {
    const bytes = weighCell(slot.address, cell);
    this.#bytes += bytes - slot.bytes;
    slot.bytes = bytes;
    slot.cell = cell;
  }

  /** The live rows under a prefix, in order. It sees writes made while it runs. */
  scan(keyGroup: number, prefix: string, options: ScanOptions = {}): AsyncGenerator<Row, undefined> {
    return oneByOne(this.#scan(keyGroup, prefix, options));
  }

  /** All of them, and without a promise if no page has to be fetched. */
  rows(keyGroup: number, prefix: string, options: ScanOptions): Awaitable<Row[]> {
    return collect(this.#scan(keyGroup, prefix, options), []);
  }

  #scan(keyGroup: number, prefix: string, options: ScanOptions): Scan {
    const { from = "", to = LAST_KEY, first, onRequest } = options;
    // Only a collection's prefix has all three separators, and only such a page is kept up to date by a flush.
    const cacheAs = COLLECTION.test(prefix) ? prefix : undefined;
    const fetch = (next: string | undefined): Awaitable<StatePage> => {
      if (this.hidden.has(prefix)) return NO_ROWS;
      const page =
        next === undefined
          ? (first ?? this.cache.page(keyGroup, prefix, prefix + LAST_KEY, { cacheAs }))
          : this.cache.page(keyGroup, next, prefix + to);
      if (page instanceof Promise) onRequest?.(page);
      return page;
    };
    return this.#rows(keyGroup, prefix + from, prefix + to, fetch);
  }

  /** The same for any addresses in `[from, to)`, past the cache and in pages of these sizes. */
  range(keyGroup: number, from: string, to: string, firstRows: number, rows?: number): AsyncGenerator<Row, undefined> {
    const fetch = (next: string | undefined): Awaitable<StatePage> =>
      this.cache.page(keyGroup, next ?? from, to, { rows: next === undefined ? firstRows : rows });
    return oneByOne(this.#rows(keyGroup, from, to, fetch));
  }

  /** `fetch` gives the backend's page from that address on, or the first. */
  *#rows(
    keyGroup: number,
    start: string,
    end: string,
    fetch: (next: string | undefined) => Awaitable<StatePage>,
  ): Scan {
    let cursor = start;
    let page = yield* fetched(fetch(undefined));
    let index = 0;
    for (;;) {
      while (index < page.rows.length && page.rows[index]!.address < cursor) index++;
      if (index === page.rows.length && page.next !== undefined && page.next < end && cursor < end) {
        page = yield* fetched(fetch([page.next, cursor].sort()[1]!));
        index = 0;
        continue;
      }
      const stored = page.rows[index];
      const slot = this.#inOrder(keyGroup).getPairOrNextHigher(cursor)?.[1];
      const next = slot && (!stored || slot.address <= stored.address) ? slot : stored;
      if (!next || next.address >= end) return;
      cursor = addressAfter(next.address);
      const isStored = stored?.address === next.address && (next === stored || next.cell === undefined);
      const cell = isStored ? !this.#isHidden(next.address) && stored.cell : next.cell;
      if (cell) yield { keyGroup, address: next.address, cell };
    }
  }

  /** The overlay's live rows under a prefix, in no order. */
  *unflushedRows(prefix: string): Generator<Row> {
    for (const { keyGroup, address, cell } of this.#overlay.values()) {
      if (cell && address.startsWith(prefix)) yield { keyGroup, address, cell };
    }
  }

  /** What the open batch has changed: one final value for each item. */
  batchChanges(): LoggedChange[] {
    const changes: LoggedChange[] = [];
    for (const slot of this.#touched) {
      if (!isChanged(slot)) continue;
      const { keyGroup, address, cell, absent } = slot;
      changes.push(absent ? [keyGroup, address, cell, 1] : [keyGroup, address, cell]);
    }
    return changes;
  }

  /** About what those changes weigh. */
  batchBytes(): number {
    return sum(this.#touched, (slot) => slot.bytes);
  }

  commit(): void {
    this.hidden.clear();
    for (const slot of this.#touched) {
      if (isChanged(slot)) this.#noteChange(slot, slot.cell);
      this.#setCommitted(slot, slot.cell);
    }
    this.#touched = [];
  }

  rollback(): void {
    this.hidden.clear();
    for (const slot of this.#touched) this.#setCommitted(slot, slot.committed);
    this.#touched = [];
  }

  /** Takes in the changes of a log entry that another invocation committed. */
  replay(changes: readonly LoggedChange[]): void {
    for (const [keyGroup, address, cell, absent] of changes) {
      const slot = this.#overlay.get(address) ?? this.#add(keyGroup, address, false);
      slot.absent = absent === 1;
      this.#noteChange(slot, cell);
      this.#setCommitted(slot, cell);
    }
  }

  /** What the next delta file holds. It follows from the log alone, so every flusher writes the same. */
  unfiled(): Change[] {
    return changesOf(this.#unfiled);
  }

  /** What the backend lacks. The same holds for this. */
  unwritten(): Change[] {
    return changesOf(this.#overlay.values());
  }

  /** Whether the backend needs no tombstone for this change, because it has never had the item. */
  isNeedless({ address, cell }: Change): boolean {
    return cell === null && this.#overlay.get(address)!.absent;
  }

  /** Takes in delta files that the backend lacks, before any log entry. */
  loadFiled(changes: readonly Change[]): void {
    for (const { keyGroup, address, cell } of changes) {
      const slot = this.#add(keyGroup, address, false);
      slot.filed = true;
      this.#setCommitted(slot, cell);
    }
  }

  /** After a flush that wrote only its delta file. */
  filed(): void {
    for (const slot of this.#unfiled) slot.filed = true;
    this.#unfiled.clear();
  }

  /** After a flush that wrote the backend too. */
  flushed(): void {
    for (const { keyGroup, address, cell } of this.#overlay.values()) {
      this.cache.flushed({ keyGroup, address, cell: cell ?? null });
    }
    this.#overlay.clear();
    this.#unfiled.clear();
    this.#ordered = undefined;
    this.#bytes = 0;
  }

  #add(keyGroup: number, address: string, absent: boolean): Slot {
    const slot: Slot = {
      keyGroup,
      address,
      cell: undefined,
      committed: undefined,
      absent,
      filed: false,
      touched: false,
      bytes: 0,
    };
    this.#overlay.set(address, slot);
    if (this.#ordered) this.#inOrder(keyGroup).set(address, slot);
    return slot;
  }

  #noteChange(slot: Slot, cell: Cell | null): void {
    this.#unfiled.add(slot);
    for (const watcher of this.#watchers) watcher(slot.address, cell);
  }

  #setCommitted(slot: Slot, cell: Cell | null | undefined): void {
    if (cell !== slot.cell) this.set(slot, cell);
    slot.committed = cell;
    slot.touched = false;
    if (cell === undefined || (cell === null && slot.absent && !slot.filed)) {
      this.#unfiled.delete(slot);
      this.#overlay.delete(slot.address);
      this.#ordered?.get(slot.keyGroup)?.delete(slot.address);
      this.#bytes -= slot.bytes;
      // The log says that the item is absent, which is newer than what this function may have cached.
      if (cell === null && this.cache.peek(slot.keyGroup, slot.address)) this.cache.flushed({ ...slot, cell });
    }
  }

  #inOrder(keyGroup: number): SortedMap<Slot> {
    if (!this.#ordered) {
      this.#ordered = new Map();
      for (const slot of this.#overlay.values()) this.#inOrder(slot.keyGroup).set(slot.address, slot);
    }
    let slots = this.#ordered.get(keyGroup);
    if (!slots) {
      slots = sortedMap();
      this.#ordered.set(keyGroup, slots);
    }
    return slots;
  }
}

function isChanged(slot: Slot): slot is Slot & { cell: Cell | null } {
  const { cell, committed, absent } = slot;
  return cell !== undefined && cell !== committed && !(cell === null && absent && committed === undefined);
}

function changesOf(slots: Iterable<Slot>): Change[] {
  return Array.from(slots, ({ keyGroup, address, cell }) => ({ keyGroup, address, cell: cell ?? null })).sort(
    compareLocations,
  );
}
