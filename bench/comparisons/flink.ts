import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pMap from "p-map";
import type { NexmarkRun, Timed } from "../children/nexmark.js";
import { runOnFlink } from "../nexmark/flink.js";
import { generateEvents, writeEvents } from "../nexmark/generator.js";
import { JOB_NAMES } from "../nexmark/jobs.js";
import { askChild } from "../support/child.js";
import { atLeast, type Comparison, scaled } from "../support/comparison.js";

const SETTINGS = { checkpointIntervalMs: 1000, warmUps: 2 };
/** What Lambda starts Node with in a function of 1,024 MB. */
const NODE_FLAGS = ["--max-semi-space-size=51"];

export function runOnWeirflow(run: NexmarkRun): Promise<Timed> {
  return askChild("children/nexmark.ts", run, NODE_FLAGS);
}

/** Speed per core is events over the processor time of the whole process, since Flink runs several threads. */
export const flink: Comparison = {
  name: "flink",
  method: "measured",
  async run(scale) {
    const events = scaled(1_000_000, scale);
    const folder = await mkdtemp(join(tmpdir(), "weirflow-bench-"));
    const file = join(folder, "events.jsonl");
    try {
      await writeEvents(file, generateEvents({ count: events }));
      // One after the other, since a process that shares its core's caches takes more processor time.
      const own = await pMap(JOB_NAMES, (job) => runOnWeirflow({ ...SETTINGS, job, events }), { concurrency: 1 });
      const rocksdb = await runOnFlink({ ...SETTINGS, file, backend: "rocksdb", jobs: JOB_NAMES });
      const hashmap = await runOnFlink({ ...SETTINGS, file, backend: "hashmap", jobs: JOB_NAMES });
      const rows = JOB_NAMES.map((job, index) => {
        const [ours, onRocksDb, onHashmap] = [own[index]!, rocksdb[index]!, hashmap[index]!];
        assert.deepEqual([onRocksDb.digest, onHashmap.digest], [ours.digest, ours.digest]);
        return {
          job,
          weirflow: events / ours.cpuSeconds,
          "Flink, RocksDB": events / onRocksDb.cpuSeconds,
          "Flink, hashmap": events / onHashmap.cpuSeconds,
          "to RocksDB": onRocksDb.cpuSeconds / ours.cpuSeconds,
          "to hashmap": onHashmap.cpuSeconds / ours.cpuSeconds,
        };
      });
      const verdicts = rows.map((row) => atLeast(`${row.job}, speed per core to RocksDB's`, row["to RocksDB"], 1));
      return { tables: [rows], verdicts };
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  },
};
