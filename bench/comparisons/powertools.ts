import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { POWERTOOLS_WRITE_UNITS } from "../../src/estimate/peers.js";
import { HTTP_API_USD_PER_MILLION, priceOf } from "../../src/local/prices.js";
import type { ClientConfig } from "../../src/platform/aws/clients.js";
import { chunks } from "../../src/util/chunks.js";
import type { Count } from "../jobs/count.js";
import { benchFile } from "../support/child.js";
import { atLeast, type Comparison, type Row, scaled } from "../support/comparison.js";
import { EmulatedJob, withEmulators } from "../support/emulated-job.js";
import { countsOf, type Hit, hitMaker } from "../support/input.js";
import { type CountRun, countWithPowertools } from "../support/powertools.js";

/** Each record costs Powertools the same, and a million would take it most of an hour. */
const POWERTOOLS_RECORDS = { keyedCount: 2000, accessLog: 10_000 };
const ACCESS_LOG = process.env.ACCESS_LOG ?? benchFile("../../shared/data/access.log");

export const keyedCount: Comparison = {
  name: "keyed-count",
  method: "measured",
  async run(scale) {
    const hits = hitMaker(scaled(1000, scale))(scaled(1_000_000, scale));
    const { rows, cheaper, faster } = await sideBySide(hits, 10_000, scaled(POWERTOOLS_RECORDS.keyedCount, scale));
    return { tables: [rows], verdicts: [atLeast("times cheaper", cheaper, 100), atLeast("times faster", faster, 200)] };
  },
};

export const accessLog: Comparison = {
  name: "access-log",
  method: "measured",
  async run(scale) {
    if (!existsSync(ACCESS_LOG)) {
      return { tables: [[{ skipped: "Set ACCESS_LOG to the path of a web server's log." }]], verdicts: [] };
    }
    const lines = (await readFile(ACCESS_LOG, "utf8")).trimEnd().split("\n");
    const hits = lines
      .slice(0, scaled(lines.length, scale))
      .map((line, index) => ({ id: `line-${index}`, key: line.split(" ", 1)[0]!, line }));
    const { rows, cheaper } = await sideBySide(hits, 1000, POWERTOOLS_RECORDS.accessLog);
    return { tables: [rows], verdicts: [atLeast("times cheaper", cheaper, 10)] };
  },
};

interface Side {
  readonly row: Row;
  readonly usdPerRecord: number;
  readonly recordsPerSecond: number;
}

async function sideBySide(
  hits: readonly Hit[],
  recordsPerRequest: number,
  peerRecords: number,
): Promise<{ rows: Row[]; cheaper: number; faster: number }> {
  const prefix = hits.slice(0, peerRecords);
  const requests = chunks(hits, recordsPerRequest);
  return withEmulators(async (clients) => {
    const peerRun = await countWithPowertools(clients, prefix);
    const ownRun = await countWithWeirflow(clients, requests, prefix.length);
    assert.deepEqual(ownRun.prefixCounts, peerRun.counts);
    assert.deepEqual(ownRun.counts, countsOf(hits));
    assert.equal(peerRun.usage.dynamodbWriteUnits, POWERTOOLS_WRITE_UNITS * prefix.length);
    const peer = sideOf("Powertools", peerRun, prefix.length, 0);
    const own = sideOf("weirflow", ownRun, hits.length, requests.length);
    const cheaper = peer.usdPerRecord / own.usdPerRecord;
    return { rows: [peer.row, own.row], cheaper, faster: own.recordsPerSecond / peer.recordsPerSecond };
  });
}

/** The clock runs from the first request until the sink has the last record. */
async function countWithWeirflow(
  clients: ClientConfig,
  requests: readonly Hit[][],
  prefixLength: number,
): Promise<CountRun & { prefixCounts: Map<string, number> }> {
  const [counts, prefixCounts] = [new Map<string, number>(), new Map<string, number>()];
  let outputs = 0;
  const onOutput = ({ key, count }: Count): void => {
    counts.set(key, count);
    if (outputs++ < prefixLength) prefixCounts.set(key, count);
  };
  return EmulatedJob.run({ clients, jobFile: "jobs/count.ts", onOutput }, async (job) => {
    const records = requests.reduce((sum, { length }) => sum + length, 0);
    const startedAt = performance.now();
    for (const request of requests) await job.send(request);
    await job.outputs(records);
    const seconds = (performance.now() - startedAt) / 1000;
    return { counts, prefixCounts, seconds, usage: await job.finalUsage() };
  });
}

function sideOf(side: string, { usage, seconds }: CountRun, records: number, httpRequests: number): Side {
  const usdPerRecord = (priceOf(usage).total + (httpRequests * HTTP_API_USD_PER_MILLION) / 1e6) / records;
  const recordsPerSecond = records / seconds;
  const row = {
    side,
    records,
    "write units": usage.dynamodbWriteUnits,
    "read units": usage.dynamodbReadUnits,
    "S3 requests": usage.s3Puts + usage.s3Gets + usage.s3Lists,
    "SQS requests": usage.sqsFifoRequests + usage.sqsStandardRequests,
    "GB-seconds": usage.lambdaGbSeconds,
    "$ a million records": usdPerRecord * 1e6,
    "records/s": recordsPerSecond,
  };
  return { row, usdPerRecord, recordsPerSecond };
}
