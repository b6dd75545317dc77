import { LRUCache } from "lru-cache";
import type { Clock } from "../platform/ports.js";
import type { Awaitable } from "../util/awaitable.js";
import type { StatePage, StateStore } from "./backends/backend.js";
import { HeapStore } from "./backends/heap.js";
import { type Cell, type Change, isTimerAddress, type Location, weighCell } from "./cell.js";

/** A failure of the backend. It may pass through user code, and is never blamed on a record. */
export class BackendFailure {
  constructor(readonly cause: unknown) {}
}

const PAGE_ROWS = 200;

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
  onMiss: () => void = () => {};

  readonly #cells: LRUCache<string, Cell | false>;
  /** The first page of a collection, by its prefix. */
  readonly #pages: LRUCache<string, StatePage>;
  #wave: Wave | undefined;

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
      sizeCalculation: ({ rows }, prefix) =>
        rows.reduce((bytes, row) => bytes + weighCell(row.address, row.cell), weighCell(prefix, null)),
    });
  }

  /** About how much memory it holds. */
  get bytes(): number {
    return this.backend instanceof HeapStore
      ? this.backend.bytes
      : this.#cells.calculatedSize + this.#pages.calculatedSize;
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
    this.reads++;
    const first = !this.#wave;
    this.#wave ??= this.#newWave();
    const index = this.#wave.locations.push({ keyGroup, address }) - 1;
    const cell = this.#wave.cells.then((cells) => cells[index] ?? null);
    if (first) queueMicrotask(this.onMiss);
    return cell;
  }

  #newWave(): Wave {
    const locations: Location[] = [];
    const load = async (): Promise<(Cell | undefined)[]> => {
      await this.clock.sleep(0);
      this.#wave = undefined;
      const cells = await this.#guarded(this.backend.get(locations));
      for (const [index, { address }] of locations.entries()) this.#cells.set(address, cells[index] ?? false);
      return cells;
    };
    return { locations, cells: load() };
  }

  /** `cacheAs` is the prefix of a collection, given where the page is its first. */
  async page(
    keyGroup: number,
    from: string,
    to: string,
    { cacheAs, rows = PAGE_ROWS }: { readonly cacheAs?: string; readonly rows?: number } = {},
  ): Promise<StatePage> {
    if (this.backend instanceof HeapStore) return this.backend.scan(keyGroup, from, to, rows);
    const cached = cacheAs === undefined ? undefined : this.#pages.get(cacheAs);
    if (cached) {
      this.hits++;
      return cached;
    }
    this.reads++;
    if (cacheAs !== undefined) queueMicrotask(this.onMiss);
    const page = await this.#guarded(this.backend.scan(keyGroup, from, to, rows));
    if (cacheAs !== undefined) this.#pages.set(cacheAs, page);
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
    if (this.#pages.size > 0) this.#pages.delete(address.slice(0, address.lastIndexOf("#") + 1));
  }

  async #guarded<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      this.failure ??= new BackendFailure(error);
      throw error;
    }
  }
}
