import type { BlobStore, Clock, Item, ItemKey, Table } from "../../platform/ports.js";
import { chunks } from "../../util/chunks.js";
import { seededRandom } from "../../util/random.js";
import { sum } from "../../util/sum.js";
import type { Meter, Payer } from "../charges.js";
import { LIFE_MS, PARTITION_UNITS_PER_SECOND, type Timing, type Wait } from "./assumptions.js";
import { Ledger } from "./ledger.js";
import { bytesOf, countBytes, countItem, emptyStock, type Stock, unitsOf } from "./stock.js";
import type { VirtualClock } from "./virtual-clock.js";

/** A running function, as the services see it. */
export interface Caller {
  readonly payer: Payer;
  readonly clock: Clock;
  /** Takes the processor time of one request, and gives how long it is until that is over. */
  prepareRequest(): number;
}

/** One caller's view of a table. */
export interface TableUse {
  readonly table: Table;
  /** What the items of a partition are, for the bill. */
  kindOf(partition: string): string;
  readonly stock: Stock;
  /** How long an item that does not expire is stored. */
  readonly lifeMs: number;
}

type Access = keyof typeof PARTITION_UNITS_PER_SECOND;
type Sized = readonly [partition: string, bytes: number];

export const KEYS_PER_REQUEST = { read: 100, write: 25 } as const;

/** Puts the latencies, limits and bills of DynamoDB and S3 in front of the memory ports. */
export class Services {
  readonly ledger = new Ledger();
  readonly bucket = emptyStock();
  /** How long requests have waited for a partition that was at its limit. */
  throttledMs = 0;
  readonly #freeAt = { read: new Map<string, number>(), write: new Map<string, number>() };
  readonly #blobBytes = new Map<string, number>();
  readonly #random = seededRandom(1);

  constructor(
    private readonly clock: VirtualClock,
    readonly timing: Timing,
  ) {}

  latency(kind: Wait): number {
    return this.timing.latencyMs[kind] * (1 + this.timing.jitter * (2 * this.#random() - 1));
  }

  /** The request takes effect halfway through its latency. `bill` gives any time that it is throttled for. */
  async request<T>(caller: Caller, kind: Wait, act: () => T | Promise<T>, bill: (result: T) => number): Promise<T> {
    const latencyMs = this.latency(kind);
    await caller.clock.sleep(caller.prepareRequest() + latencyMs / 2);
    const result = await act();
    await caller.clock.sleep(latencyMs / 2 + bill(result));
    return result;
  }

  /** A request that is billed as one of its meter. */
  call<T>(caller: Caller, kind: Wait, what: string, meter: Meter, act: () => T | Promise<T>): Promise<T> {
    this.ledger.add(caller.payer, what, meter);
    return this.request(caller, kind, act, () => 0);
  }

  table({ table, kindOf, stock, lifeMs }: TableUse, caller: Caller): Table {
    const send = <T>(verb: Access | "delete", act: () => Promise<T>, sizes: (result: T) => Sized[]): Promise<T> =>
      this.request(caller, verb === "read" ? "dynamodbRead" : "dynamodbWrite", act, (result) => {
        const items = sizes(result);
        const what = `${verb} ${kindOf(items[0]![0])}${result === false ? ", refused" : ""}`;
        return this.#bill(caller.payer, what, verb === "read" ? "read" : "write", items);
      });
    const count = (sign: 1 | -1, item: Item | undefined): void =>
      countItem(stock, sign, item, this.clock.now(), lifeMs);
    const sized = (keys: readonly ItemKey[]) => (items: (Item | undefined)[]) =>
      keys.map(({ partition }, index): Sized => [partition, bytesOf(items[index])]);
    const getSome = (keys: readonly ItemKey[]): Promise<(Item | undefined)[]> =>
      send("read", () => table.getMany(keys), sized(keys));
    const deleteSome = async (keys: readonly ItemKey[]): Promise<(Item | undefined)[]> => {
      const [items] = await Promise.all([table.getMany(keys), table.deleteMany(keys)]);
      for (const item of items) count(-1, item);
      return items;
    };
    return {
      get: async (key) => (await getSome([key]))[0],
      getMany: async (keys) => (await Promise.all(chunks(keys, KEYS_PER_REQUEST.read).map(getSome))).flat(),
      query: (partition, range) =>
        send(
          "read",
          () => table.query(partition, range),
          (items) => [[partition, sum(items, bytesOf)]],
        ),
      put(item, condition) {
        let bytes = 0;
        const put = async (): Promise<boolean> => {
          const [old, isWritten] = await Promise.all([table.get(item), table.put(item, condition)]);
          // A put is billed by the larger of the two items, also if its condition fails.
          bytes = Math.max(bytesOf(old), bytesOf(item));
          if (isWritten) {
            count(-1, old);
            count(1, item);
          }
          return isWritten;
        };
        return send("write", put, () => [[item.partition, bytes]]);
      },
      async deleteMany(keys) {
        const batches = chunks(keys, KEYS_PER_REQUEST.write);
        await Promise.all(batches.map((some) => send("delete", () => deleteSome(some), sized(some))));
      },
    };
  }

  blobs(blobs: BlobStore, caller: Caller): BlobStore {
    const isBody = (name: string): boolean => name.startsWith("logs/");
    const kindOf = (name: string): string => (isBody(name) ? "entry body" : "file");
    const store = (name: string, bytes: number): void => {
      const path = `${blobs.location}/${name}`;
      const growth = bytes - (this.#blobBytes.get(path) ?? 0);
      countBytes(this.bucket, growth, isBody(name) ? LIFE_MS.logEntry : LIFE_MS.file);
      this.#blobBytes.set(path, bytes);
    };
    const listPage = (): Promise<void> => this.call(caller, "s3Get", "list files", "s3Lists", () => {});
    return {
      location: blobs.location,
      put: (name, data) => {
        store(name, data.length);
        return this.call(caller, "s3Put", `put ${kindOf(name)}`, "s3Puts", () => blobs.put(name, data));
      },
      get: (name, range) => this.call(caller, "s3Get", `get ${kindOf(name)}`, "s3Gets", () => blobs.get(name, range)),
      deleteMany: (names) => {
        for (const name of names) store(name, 0);
        return this.call(caller, "s3Get", "delete files", "s3Deletes", () => blobs.deleteMany(names));
      },
      async *list(prefix, after) {
        let listed = 0;
        await listPage();
        for await (const blob of blobs.list(prefix, after)) {
          if (++listed % 1000 === 0) await listPage();
          yield blob;
        }
      },
    };
  }

  /** Each partition key is a partition of its own, which may save up a second's units. */
  #bill(payer: Payer, what: string, access: Access, items: readonly Sized[]): number {
    const now = this.clock.now();
    let [waitMs, total] = [0, 0];
    for (const [partition, bytes] of items) {
      const units = unitsOf(access, bytes);
      const from = Math.max(this.#freeAt[access].get(partition) ?? 0, now - 1000);
      const freeAt = from + (1000 * units) / PARTITION_UNITS_PER_SECOND[access];
      this.#freeAt[access].set(partition, freeAt);
      waitMs = Math.max(waitMs, freeAt - now);
      total += units;
    }
    this.ledger.add(payer, what, access === "read" ? "dynamodbReadUnits" : "dynamodbWriteUnits", total);
    this.throttledMs += waitMs;
    return waitMs;
  }
}
