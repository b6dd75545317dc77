import { LRUCache } from "lru-cache";
import pMap from "p-map";
import { GRACE_MS } from "../../../log/invocation.js";
import { numberText } from "../../../log/items.js";
import type { Cell, Row } from "../../../state/cell.js";
import type { KeyedStore } from "../../../state/keyed-store.js";
import { MINUTE_MS } from "../../../util/duration.js";
import { sum } from "../../../util/sum.js";
import { addBlock, blockAddress, blockOf, type Id, lastAcceptedIn, minuteAt, minuteOf } from "./blocks.js";
import { IdTable } from "./id-table.js";

const PAGE_BLOCKS = 1000;
const PARALLEL_SCANS = 16;
const MAX_DELETES_PER_BATCH = 2000;

/** Blocks of ids in a task's state, with tables in memory that hold what has been committed to some of them. */
export abstract class Shelf {
  /** The first block, null if there is none, and undefined until someone has looked. */
  #first: { readonly address: string; readonly lastAcceptedAt: number } | null | undefined;
  /** No block is before this minute, which spares a scan the tombstones. */
  #firstMinute = 0;

  constructor(
    protected readonly keyed: KeyedStore,
    private readonly keyGroup: number,
    readonly prefix: string,
    protected readonly dedupeMs: number,
  ) {}

  /** Makes `acceptedAt` ready for these ids. The open batch must not have written anything yet. */
  abstract load(ids: readonly Id[]): Promise<void>;
  /** When the id was last accepted, or minus infinity. */
  abstract acceptedAt(id: Id): number;
  protected abstract minuteOf(id: Id): number;
  /** The table that holds a minute's blocks, if that is in memory. */
  protected abstract tableOf(minute: number): IdTable | undefined;

  /** Takes in a change that this function or another has committed. */
  committed(address: string, block: Cell | null): void {
    const minute = minuteAt(address, this.prefix);
    if (!block) {
      if (address === this.#first?.address) this.#first = undefined;
      return;
    }
    const table = this.tableOf(minute);
    if (table) addBlock(table, block);
    this.#firstMinute = Math.min(this.#firstMinute, minute);
    if (this.#first === null || (this.#first && address < this.#first.address)) {
      this.#first = { address, lastAcceptedAt: lastAcceptedIn(block) };
    }
  }

  /** Adds the ids to the open batch. */
  write(ids: readonly Id[]): void {
    for (const [minute, own] of this.byMinute(ids)) {
      this.keyed.set(this.keyed.slot(this.keyGroup, blockAddress(this.prefix, minute, own[0]!), true), blockOf(own));
    }
  }

  /**
   * Deletes, in the open batch, blocks that nothing after input of this time can repeat. The grace is for senders whose
   * clocks differ or who stalled. It waits for a second grace, so that one scan finds many.
   */
  async forget(inputAt: number): Promise<void> {
    const before = inputAt - this.dedupeMs - GRACE_MS;
    await this.firstMinute();
    if (!this.#first || this.#first.lastAcceptedAt >= before - GRACE_MS) return;
    let left = MAX_DELETES_PER_BATCH;
    for await (const { address, cell } of this.scan(this.#firstMinute, minuteOf(before) + 1)) {
      if (lastAcceptedIn(cell) >= before || left-- === 0) break;
      this.keyed.set(this.keyed.slot(this.keyGroup, address), null);
    }
  }

  protected byMinute(ids: readonly Id[]): Map<number, Id[]> {
    const minutes = new Map<number, Id[]>();
    for (const id of ids) if (!minutes.get(this.minuteOf(id))?.push(id)) minutes.set(this.minuteOf(id), [id]);
    return minutes;
  }

  /** Undefined if there is no block. */
  protected async firstMinute(): Promise<number | undefined> {
    if (this.#first === undefined) {
      const { value: row } = await this.scan(this.#firstMinute, Number.MAX_SAFE_INTEGER, 1).next();
      this.#first = row ? { address: row.address, lastAcceptedAt: lastAcceptedIn(row.cell) } : null;
      if (row) this.#firstMinute = minuteAt(row.address, this.prefix);
    }
    return this.#first ? this.#firstMinute : undefined;
  }

  protected scan(fromMinute: number, toMinute: number, firstPage = PAGE_BLOCKS): AsyncGenerator<Row, undefined> {
    const [from, to] = [fromMinute, toMinute].map((minute) => this.prefix + numberText(minute));
    return this.keyed.range(this.keyGroup, from!, to!, firstPage, PAGE_BLOCKS);
  }
}

const TABLES_PER_WINDOW = 16;

/** Any of these ids may come again at any time, so all of them are in memory. */
export class AcceptedShelf extends Shelf {
  /** By the first minute that each is for. Undefined until they are loaded. */
  #tables: Map<number, IdTable> | undefined;

  /** As a number of ids. */
  get weight(): number {
    return sum([...(this.#tables?.values() ?? [])], ({ weight }) => weight);
  }

  /** One scan at a time, because that already reads about as fast as a partition allows. */
  async load(): Promise<void> {
    if (this.#tables) return;
    const first = await this.firstMinute();
    this.#tables = new Map();
    if (first === undefined) return;
    for await (const { address, cell } of this.scan(first, Number.MAX_SAFE_INTEGER)) {
      addBlock(this.tableOf(minuteAt(address, this.prefix))!, cell);
    }
  }

  acceptedAt({ hash }: Id): number {
    let last = -Infinity;
    for (const table of this.#tables!.values()) last = Math.max(last, table.get(hash));
    return last;
  }

  override committed(address: string, block: Cell | null): void {
    super.committed(address, block);
    if (block) return;
    // Blocks are deleted in order, so all of an earlier table's are gone.
    const start = this.#startOf(minuteAt(address, this.prefix));
    for (const other of this.#tables?.keys() ?? []) if (other < start) this.#tables!.delete(other);
  }

  protected minuteOf({ acceptedAt }: Id): number {
    return minuteOf(acceptedAt);
  }

  protected tableOf(minute: number): IdTable | undefined {
    const start = this.#startOf(minute);
    if (this.#tables?.has(start) === false) this.#tables.set(start, new IdTable());
    return this.#tables?.get(start);
  }

  #startOf(minute: number): number {
    return minute - (minute % Math.ceil((this.dedupeMs + GRACE_MS) / MINUTE_MS / TABLES_PER_WINDOW));
  }
}

/** A queue that is behind hands out messages of many minutes in turn. */
const CACHED_MINUTES = 16;

/** A repeat has the same time of sending, so only the blocks of that minute are read. */
export class SentShelf extends Shelf {
  readonly #recent = new LRUCache<number, IdTable>({ max: CACHED_MINUTES });
  /** For the ids that were loaded last, which may be of more minutes than are kept. */
  #found = new Map<Id, number>();

  async load(ids: readonly Id[]): Promise<void> {
    this.#found = new Map();
    const look = async ([minute, own]: [number, Id[]]): Promise<void> => {
      const table = this.#recent.get(minute) ?? (await this.#read(minute));
      for (const id of own) this.#found.set(id, table.get(id.hash));
    };
    await pMap(this.byMinute(ids), look, { concurrency: PARALLEL_SCANS });
  }

  acceptedAt(id: Id): number {
    return this.#found.get(id) ?? -Infinity;
  }

  protected minuteOf({ sentAt }: Id): number {
    return minuteOf(sentAt!);
  }

  protected tableOf(minute: number): IdTable | undefined {
    return this.#recent.peek(minute);
  }

  async #read(minute: number): Promise<IdTable> {
    const table = new IdTable();
    for await (const { cell } of this.scan(minute, minute + 1)) addBlock(table, cell);
    this.#recent.set(minute, table);
    return table;
  }
}
