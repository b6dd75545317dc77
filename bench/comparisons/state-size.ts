import assert from "node:assert/strict";
import type { CheckpointStats } from "../../src/coordinator/job-record.js";
import { resolveJob } from "../../src/job/resolve.js";
import type { Tuning } from "../../src/job/tuning.js";
import { sendToInbox } from "../../src/log/inbox.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { MemoryTable } from "../../src/platform/memory/table.js";
import type { Condition, Item, ItemKey, SinkRecord } from "../../src/platform/ports.js";
import { mergeLayers } from "../../src/snapshots/layers.js";
import { openSnapshot } from "../../src/snapshots/metadata.js";
import { weighCell } from "../../src/state/cell.js";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { seededRandom } from "../../src/util/random.js";
import { type Count, countJob } from "../jobs/count.js";
import { Digest } from "../nexmark/digest.js";
import { atMost, type Comparison, cpuSecondsOf, scaled } from "../support/comparison.js";
import { heldByFunctions } from "../support/heap.js";

const RECORDS_PER_REQUEST = 10_000;
const MEGABYTE = 2 ** 20;

/** It stands in for DynamoDB, but in this process, where it gets slower as it grows. It does all its work in the call. */
class TimedTable extends MemoryTable {
  busyMs = 0;

  override getMany(keys: readonly ItemKey[]): Promise<(Item | undefined)[]> {
    return this.#timed(() => super.getMany(keys));
  }

  override put(item: Item, condition: Condition): Promise<boolean> {
    return this.#timed(() => super.put(item, condition));
  }

  #timed<T>(call: () => T): T {
    const startedAt = performance.now();
    const result = call();
    this.busyMs += performance.now() - startedAt;
    return result;
  }
}

/** The keyed count on the memory ports, with every count that it emits checked. */
class Counter {
  readonly host: MemoryHost;
  readonly stateTable = new TimedTable();
  readonly #counts: Uint32Array;
  #unanswered = 0;

  constructor(keys: number, tuning: Partial<Tuning> = {}) {
    this.#counts = new Uint32Array(keys);
    const print = (_sink: string, records: readonly SinkRecord[]): void => {
      for (const { key, count } of records.map(({ value }) => value as Count)) {
        assert.equal(count, ++this.#counts[Number(key)]!);
      }
      this.#unanswered -= records.length;
    };
    const code = resolveJob(countJob(), { tuning, overrides: { batchWindow: 0, checkpoints: { interval: false } } });
    this.host = new MemoryHost({ ...memoryPlatform({ monitor: { print } }), stateTable: this.stateTable }, code);
  }

  /** Starts the job, and gives each key a count. */
  async fill(): Promise<this> {
    await this.host.perform({ kind: "start" });
    await this.send(this.#counts.length, (index) => index);
    return this;
  }

  async send(count: number, keyOf: (index: number) => number): Promise<void> {
    for (let first = 0; first < count; first += RECORDS_PER_REQUEST) {
      const length = Math.min(RECORDS_PER_REQUEST, count - first);
      const records = Array.from({ length }, (_, index) => ({ value: { key: String(keyOf(first + index)) } }));
      this.#unanswered += length;
      await sendToInbox(this.host.platform, this.host.definition, "in", { records });
      await this.host.runUntilIdle();
      assert.equal(this.#unanswered, 0);
    }
  }

  /** With a digest of the state that a restore would load from it. */
  async checkpoint(full: boolean): Promise<CheckpointStats & { readonly digest: string }> {
    await this.host.perform({ kind: "checkpoint", full });
    const stats = (await this.host.client.job())!.stats.lastCheckpoint!;
    const { snapshot, files } = await openSnapshot(this.host.platform.blobsAt, stats.location!);
    const { layers } = snapshot.operators.find(({ uid }) => uid === "count")!.subtasks[0]!;
    const digest = new Digest();
    for await (const rows of mergeLayers(files, layers)) for (const row of rows) digest.add(JSON.stringify(row));
    return { ...stats, digest: String(digest) };
  }
}

export const checkpoint: Comparison = {
  name: "checkpoint",
  method: "measured",
  async run(scale) {
    const keys = scaled(200_000, scale);
    const counter = await new Counter(keys).fill();
    const before = await counter.checkpoint(false);
    await counter.send(Math.floor(keys / 100), (index) => index * 100);
    const incremental = await counter.checkpoint(false);
    const full = await counter.checkpoint(true);
    assert.notEqual(incremental.digest, before.digest);
    assert.equal(incremental.digest, full.digest);
    return {
      tables: [[{ keys, "bytes of a full checkpoint": full.bytes, "bytes after 1% changed": incremental.newBytes }]],
      verdicts: [atMost("percent of a full checkpoint", (100 * incremental.newBytes) / full.bytes, 3)],
    };
  },
};

export const largeState: Comparison = {
  name: "large-state",
  method: "measured",
  async run(scale) {
    // The first run warms the compiler up.
    await withStateOf(10, scale / 2);
    const [small, large] = [await withStateOf(10, scale), await withStateOf(100, scale)];
    const growth = (name: Figure): number => large[name] / small[name];
    return {
      tables: [[small, large]],
      verdicts: [
        atMost("growth of memory", growth("MB held by the functions"), 1.2),
        atMost("growth of the time for a record", growth("µs a record"), 1.5),
      ],
    };
  },
};

type Figure = "state over cache" | "keys" | "MB held by the functions" | "µs a record" | "µs of those in the table";

async function withStateOf(timesTheCache: number, scale: number): Promise<Record<Figure, number>> {
  const cacheBytes = scaled(2 * MEGABYTE, scale);
  const keys = Math.ceil((timesTheCache * cacheBytes) / weighCell("count#s100000##", { v: 1 }));
  const records = scaled(200_000, scale);
  const counter = await new Counter(keys, { cacheBytes }).fill();
  await counter.host.perform({ kind: "checkpoint" });
  const random = seededRandom(keys);
  const sendSome = (count: number): Promise<void> => counter.send(count, () => Math.floor(random() * keys));
  counter.stateTable.busyMs = 0;
  const cpuSeconds = await cpuSecondsOf(() => sendSome(records));
  const tableSeconds = counter.stateTable.busyMs / 1000;
  // So that both sizes are at the same point between two flushes.
  await counter.host.perform({ kind: "checkpoint" });
  await sendSome(scaled(RECORDS_PER_REQUEST, scale));
  return {
    "state over cache": timesTheCache,
    keys,
    "MB held by the functions": (await heldByFunctions(counter.host)) / MEGABYTE,
    "µs a record": (cpuSeconds / records) * 1e6,
    "µs of those in the table": (tableSeconds / records) * 1e6,
  };
}
