import assert from "node:assert/strict";
import { priceOf } from "../../src/local/prices.js";
import { chunks } from "../../src/util/chunks.js";
import { atMost, type Comparison, type Row, scaled, type Verdict } from "../support/comparison.js";
import { EmulatedJob, withEmulators } from "../support/emulated-job.js";
import { type Hit, hitMaker } from "../support/input.js";

const RECORDS_PER_REQUEST = 1000;
const TARGETS = [
  ["dynamodb", 1.1],
  ["heap", 0.05],
] as const;

/** Every key is new, so no write can be saved by waiting. */
export const deduplication: Comparison = {
  name: "deduplication",
  method: "measured",
  run: (scale) =>
    withEmulators(async (clients) => {
      const hits = hitMaker(1000)(scaled(30_000, scale));
      const rows: Row[] = [];
      const verdicts: Verdict[] = [];
      for (const [backend, target] of TARGETS) {
        const output: Hit[] = [];
        const onOutput = (hit: Hit): void => void output.push(hit);
        const options = { clients, jobFile: "jobs/deduplicate.ts", config: { overrides: { backend } }, onOutput };
        const usage = await EmulatedJob.run(options, async (job) => {
          for (const request of chunks(hits, RECORDS_PER_REQUEST)) await job.send(request);
          await job.outputs(hits.length);
          return job.finalUsage();
        });
        assert.deepEqual(output, hits);
        const writeUnits = usage.dynamodbWriteUnits / hits.length;
        rows.push({
          backend,
          "write units a record": writeUnits,
          "read units a record": usage.dynamodbReadUnits / hits.length,
          "$ a million records": (priceOf(usage).total / hits.length) * 1e6,
        });
        verdicts.push(atMost(`write units a record on ${backend}`, writeUnits, target));
      }
      return { tables: [rows], verdicts };
    }),
};
