import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { readRecords, toRawRecord } from "../../src/connectors/files/index.js";
import { resolveJob } from "../../src/job/resolve.js";
import { sendToInbox } from "../../src/log/inbox.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import type { SinkRecord } from "../../src/platform/ports.js";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { type Count, countJob } from "../jobs/count.js";
import { atMost, type Comparison, cpuSecondsOf, scaled } from "../support/comparison.js";
import { heldByFunctions } from "../support/heap.js";

const KEYS = 1000;
const LINES_PER_CHUNK = 1000;

interface Format {
  readonly name: string;
  readonly head?: string;
  line(key: number, index: number): string;
  readonly tail?: string;
}

const asJson = (key: number, index: number): string => JSON.stringify({ key: String(key), id: `record-${index}` });

const FORMATS: readonly Format[] = [
  { name: "in.jsonl", line: (key, index) => `${asJson(key, index)}\n` },
  { name: "in.json", head: "[", line: (key, index) => (index > 0 ? "," : "") + asJson(key, index), tail: "]" },
  { name: "in.csv", head: "key,id\n", line: (key, index) => `${key},"record, ${index}"\n` },
  { name: "in.csv.gz", head: "key,id\n", line: (key, index) => `${key},"record, ${index}"\n` },
];

/** A file through its reader and the keyed count, and then one ten times as long. */
export const inputSize: Comparison = {
  name: "input-size",
  method: "measured",
  async run(scale) {
    const records = scaled(200, scale) * KEYS;
    const rows = [];
    for (const format of FORMATS) {
      // The first run warms the compiler up.
      await count(format, records);
      const [short, long] = [await count(format, records), await count(format, 10 * records)];
      rows.push({
        file: format.name,
        "times as long": long.cpuSeconds / short.cpuSeconds,
        "MB held": short.heldBytes / 2 ** 20,
        "MB held at ten times": long.heldBytes / 2 ** 20,
      });
    }
    const verdicts = rows.map((row) => atMost(`${row.file}, times as long`, row["times as long"], 12));
    return { tables: [rows], verdicts };
  },
};

async function count(format: Format, records: number): Promise<{ cpuSeconds: number; heldBytes: number }> {
  const counts = new Uint32Array(KEYS);
  const print = (_sink: string, printed: readonly SinkRecord[]): void => {
    for (const { value } of printed) counts[Number((value as Count).key)] = (value as Count).count;
  };
  const host = new MemoryHost(
    memoryPlatform({ monitor: { print } }),
    resolveJob(countJob(), { overrides: { batchWindow: 0 } }),
  );
  await host.perform({ kind: "start" });
  const text = Readable.from(chunksOf(format, records));
  const cpuSeconds = await cpuSecondsOf(async () => {
    for await (const batch of readRecords(format.name, format.name.endsWith(".gz") ? text.pipe(createGzip()) : text)) {
      await sendToInbox(host.platform, host.definition, "in", { records: batch.records.map(toRawRecord) });
      await host.runUntilIdle();
    }
  });
  assert.deepEqual(new Set(counts), new Set([records / KEYS]));
  return { cpuSeconds, heldBytes: await heldByFunctions(host) };
}

function* chunksOf({ head = "", line, tail = "" }: Format, records: number): Generator<Buffer> {
  yield Buffer.from(head);
  for (let first = 0; first < records; first += LINES_PER_CHUNK) {
    const lines = Array.from({ length: LINES_PER_CHUNK }, (_, offset) => line((first + offset) % KEYS, first + offset));
    yield Buffer.from(lines.join(""));
  }
  yield Buffer.from(tail);
}
