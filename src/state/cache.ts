import { LRUCache } from "lru-cache";
import type { Clock } from "../platform/ports.js";
import type { Awaitable } from "../util/awaitable.js";
import type { StatePage, StateStore } from "./backends/backend.js";
import { HeapStore } from "./backends/heap.js";
import { type Cell, type Change, collectionOf, isTimerAddress, type Location, type Row, weighCell } from "./cell.js";

/** A failure of the backend. It may pass through user code, and is never blamed on a record. */
export class BackendFailure {
  constructor(readonly cause: unknown) {}
}

const PAGE_ROWS = 200;
/** For the requests after one that found mostly tombstones. */
const SPARSE_PAGE_ROWS = 1000;

// Reads that are under way are bounded by what their answers may weigh, going by the last answer.
const MAX_READS = 4000;
const MAX_READ_BYTES = 32 * 2 ** 20;
const FIRST_GUESS_BYTES = 256 * 1024;
const READS_PER_PAGE = 16;

interface Page extends StatePage {
  /** It took several requests, because the collection has many tombstones. */
  readonly isCostly?: boolean;
}

interface Wave {
  readonly locations: Location[];
  readonly cells: Promise<(Cell | undefined)[]>;
}

/** The backend as of the last flush, through a bounded cache. Misses that happen together share one request. */
export class StateCache {
  hits = 0;
  reads = 0;
  /** Set for good once the backend has failed, in case user code swallows the error. */
  failure: BackendFailure | undefined;
  /** Called when a read has to wait, so that other records can start and add their misses to the request. */
  onMiss: (() => void) | undefined;

  readonly #cells: LRUCache<string, Cell | false>;
  /** The first page of a collection, by its prefix. */
  readonly #pages: LRUCache<string, Page>;
  #wave: Wave | undefined;
  readonly #loading = new Map<string, Promise<Cell | null>>();
  readonly #requests = new Set<Promise<unknown>>();
  #pagesLoading = 0;
  #isMissQueued = false;
  #cellBytes = FIRST_GUESS_BYTES;

  constructor(
    readonly backend: StateStore,
    private readonly clock: Clock,
    maxBytes: number,
  ) {
    this.#cells = new LRUCache({
      maxSize: Math.ceil(maxBytes * 0.75),
      sizeCalculation: (cell, address) => weighCell(address, cell || null),
    });
    this.#pages = new LRUCache({
      maxSize: Math.ceil(maxBytes * 0.25),
      sizeCalculation: weighPage,
    });
  }

  /** About how much memory it holds. */
  get bytes(): number {
    return this.backend instanceof HeapStore
      ? this.backend.bytes
      : this.#cells.calculatedSize + this.#pages.calculatedSize;
  }

  /** Whether no more records should start before some reads have been answered. */
  get isBusy(): boolean {
    const reads = this.#loading.size + this.#pagesLoading * READS_PER_PAGE;
    return reads >= Math.min(MAX_READS, MAX_READ_BYTES / this.#cellBytes);
  }

  /** Resolves once no request is under way. An answer that came after a flush would put an old cell into the cache. */
  async settle(): Promise<void> {
    while (this.#requests.size > 0) await Promise.allSettled(this.#requests);
  }

  /** Null if there is no such cell, and undefined if only a request can tell. */
  peek(keyGroup: number, address: string): Cell | null | undefined {
    if (this.backend instanceof HeapStore) return this.backend.peek(keyGroup, address) ?? null;
    const cached = this.#cells.get(address);
    return cached === false ? null : cached;
  }

  read(keyGroup: number, address: string): Awaitable<Cell | null> {
    const cached = this.peek(keyGroup, address);
    if (cached !== undefined) {
      this.hits++;
      return cached;
    }
    return this.load(keyGroup, address);
  }

  load(keyGroup: number, address: string): Promise<Cell | null> {
    const known = this.#loading.get(address);
    if (known) return known;
    this.reads++;
    const first = !this.#wave;
    this.#wave ??= this.#newWave();
    const index = this.#wave.locations.push({ keyGroup, address }) - 1;
    const cell = this.#wave.cells.then((cells) => cells[index] ?? null);
    this.#loading.set(address, cell);
    if (first) this.#tellOfMiss();
    return cell;
  }

  /** Keeps a row that a scan of the backend has found, for a read that is about to follow. */
  keep({ address, cell }: Row): void {
    if (!(this.backend instanceof HeapStore)) this.#cells.set(address, cell);
  }

  /** Once for all the misses of one turn, since each telling makes the scheduler go through what is ahead. */
  #tellOfMiss(): void {
    if (this.#isMissQueued) return;
    this.#isMissQueued = true;
    queueMicrotask(() => {
      this.#isMissQueued = false;
      this.onMiss?.();
    });
  }

  #newWave(): Wave {
    const locations: Location[] = [];
    const load = async (): Promise<(Cell | undefined)[]> => {
      await this.clock.sleep(0);
      this.#wave = undefined;
      const cells = await this.backend.get(locations);
      let bytes = 0;
      for (const [index, { address }] of locations.entries()) {
        const size = weighCell(address, cells[index]);
        this.#cells.set(address, cells[index] ?? false, { size });
        this.#loading.delete(address);
        bytes += size;
      }
      this.#cellBytes = bytes / locations.length;
      return cells;
    };
    return { locations, cells: this.#guarded(load()) };
  }

  /** `cacheAs` is the prefix of a collection, given where the page is its first. */
  page(
    keyGroup: number,
    from: string,
    to: string,
    { cacheAs, rows }: { readonly cacheAs?: string; readonly rows?: number } = {},
  ): Awaitable<StatePage> {
    if (this.backend instanceof HeapStore) return this.backend.page(keyGroup, from, to, rows ?? PAGE_ROWS);
    const cached = cacheAs === undefined ? undefined : this.#pages.get(cacheAs);
    if (cached) {
      this.hits++;
      return cached;
    }
    if (cacheAs !== undefined) this.#tellOfMiss();
    return this.#guarded(this.#loadPage(keyGroup, from, to, rows ?? PAGE_ROWS, cacheAs));
  }

  /** A collection's first page reaches past its tombstones, so that only one read pays for them. */
  async #loadPage(keyGroup: number, from: string, to: string, rows: number, cacheAs?: string): Promise<Page> {
    this.#pagesLoading++;
    this.reads++;
    let page: Page = await this.backend.scan(keyGroup, from, to, rows);
    while (cacheAs !== undefined && isSparse(page)) {
      this.reads++;
      const more = await this.backend.scan(keyGroup, page.next!, to, SPARSE_PAGE_ROWS);
      page = { rows: [...page.rows, ...more.rows], next: more.next, isCostly: true };
    }
    this.#pagesLoading--;
    if (cacheAs === undefined) return page;
    this.#pages.set(cacheAs, page);
    this.#cellBytes = weighPage(page, cacheAs) / READS_PER_PAGE;
    return page;
  }

  /** Takes in a change that has been flushed, by this function or by another. */
  flushed(change: Change): void {
    if (this.backend instanceof HeapStore) {
      this.backend.apply(change);
      return;
    }
    const { address, cell } = change;
    if (isTimerAddress(address)) return;
    this.#cells.set(address, cell ?? false);
    if (this.#pages.size === 0) return;
    const prefix = collectionOf(address);
    const page = this.#pages.peek(prefix);
    const next = page?.isCostly ? withChange(page, change) : undefined;
    if (!next) this.#pages.delete(prefix);
    else if (next !== page) this.#pages.set(prefix, next);
  }

  #guarded<T>(request: Promise<T>): Promise<T> {
    this.#requests.add(request);
    request.then(
      () => this.#requests.delete(request),
      (error) => {
        this.#requests.delete(request);
        this.failure ??= new BackendFailure(error);
      },
    );
    return request;
  }
}

function weighPage({ rows }: StatePage, prefix: string): number {
  return rows.reduce((bytes, row) => bytes + weighCell(row.address, row.cell), weighCell(prefix, null));
}

function isSparse({ rows, next }: StatePage): boolean {
  return next !== undefined && rows.length < PAGE_ROWS / 2;
}

/** Undefined where it is better read again. */
function withChange(page: Page, { keyGroup, address, cell }: Change): Page | undefined {
  if (page.next !== undefined && address >= page.next) return page;
  const rows = page.rows.filter((row) => row.address !== address);
  if (cell) rows.splice(rows.findLastIndex((row) => row.address < address) + 1, 0, { keyGroup, address, cell });
  const changed = { ...page, rows };
  return rows.length > PAGE_ROWS || isSparse(changed) ? undefined : changed;
}
