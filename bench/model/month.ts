import assert from "node:assert/strict";
import { resolveJob } from "../../src/job/resolve.js";
import { priceOf, USD_PER_MILLION } from "../../src/local/prices.js";
import type { SinkRecord } from "../../src/platform/ports.js";
import { DAY_MS, type Duration, HOUR_MS, SECOND_MS } from "../../src/util/duration.js";
import { type Count, countJob } from "../jobs/count.js";
import { countsOf, hitMaker, requestOf } from "../support/input.js";
import {
  CLOUDWATCH_USD,
  HTTP_API_USD_PER_MILLION,
  LOG_BYTES_PER_INVOCATION,
  LONG_POLL_MS,
  OPEN_POLLS,
} from "./assumptions.js";
import { ModelCloud } from "./cloud.js";

export const MONTH_MS = 30 * DAY_MS;
const KEYS = 100;
/** Long enough for every entry and file of a load to be removed. */
const CLEAN_UP_MS = 2 * HOUR_MS;
/** One poll, always open, on each of the queues of three operators, of the coordinator and of the alarms. */
const USD_PER_OPEN_POLL =
  ((4 * USD_PER_MILLION.sqsFifoRequests + USD_PER_MILLION.sqsStandardRequests) / 1e6) * (MONTH_MS / LONG_POLL_MS);
/** The plugin makes one for each of those queues, and three for the job. */
const CLOUDWATCH_ALARMS = 8;

const PARTS = ["DynamoDB", "S3", "SQS", "Lambda", "CloudWatch", "front door"] as const;
/** In dollars. The front door is API Gateway, and the ingest function with its requests and its log. */
export type Bill = Record<(typeof PARTS)[number], number>;

export interface Load {
  readonly recordsPerSecond: number;
  readonly recordsPerRequest: number;
  readonly durationMs: number;
  readonly batchWindow: Duration;
}

export interface Month {
  readonly bill: Bill;
  readonly idleBill: Bill;
  readonly idleOperatorInvocations: number;
  readonly latenciesMs: readonly number[];
}

/** A month of the keyed count is an idle month, and what the load adds until its last entry is trimmed, scaled up. */
export async function modelMonth(load: Load): Promise<Month> {
  const [counts, latenciesMs] = [new Map<string, number>(), [] as number[]];
  const print = (_sink: string, records: readonly SinkRecord[]): void => {
    for (const { value, timestamp } of records) {
      counts.set((value as Count).key, (value as Count).count);
      latenciesMs.push(cloud.clock.now() - timestamp!);
    }
  };
  const cloud = new ModelCloud(resolveJob(countJob(), { overrides: { batchWindow: load.batchWindow } }), print);
  await cloud.start();
  const [atStart, startedAt] = [billSoFar(cloud), cloud.clock.now()];
  const expected = await feed(cloud, load);
  const loadMs = cloud.clock.now() - startedAt;
  await cloud.pass(CLEAN_UP_MS);
  assert.deepEqual(counts, expected);
  const [afterLoad, invocations] = [billSoFar(cloud), cloud.operatorInvocations];
  await cloud.pass(HOUR_MS);
  const afterIdle = billSoFar(cloud);

  const idleFor = (ms: number): Bill => billOf((part) => ((afterIdle[part] - afterLoad[part]) * ms) / HOUR_MS);
  const [idleBill, idleShare] = [idleFor(MONTH_MS), idleFor(loadMs + CLEAN_UP_MS)];
  idleBill.SQS += OPEN_POLLS.most * USD_PER_OPEN_POLL;
  idleBill.CloudWatch += CLOUDWATCH_ALARMS * CLOUDWATCH_USD.alarmMonth;
  const bill = billOf(
    (part) => idleBill[part] + ((afterLoad[part] - atStart[part] - idleShare[part]) * MONTH_MS) / loadMs,
  );
  bill.CloudWatch += cloud.cloudWatch.metrics.size * CLOUDWATCH_USD.metricMonth;
  return { bill, idleBill, idleOperatorInvocations: cloud.operatorInvocations - invocations, latenciesMs };
}

export function withFewestPolls(bill: Bill): Bill {
  return { ...bill, SQS: bill.SQS - (OPEN_POLLS.most - OPEN_POLLS.fewest) * USD_PER_OPEN_POLL };
}

/** Gives the count that each key should end with. */
async function feed(cloud: ModelCloud, load: Load): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  const makeHits = hitMaker(KEYS);
  const intervalMs = (SECOND_MS * load.recordsPerRequest) / load.recordsPerSecond;
  for (let ms = 0; ms < load.durationMs; ms += intervalMs) {
    const hits = makeHits(load.recordsPerRequest);
    countsOf(hits, counts);
    void cloud.send("in", requestOf(hits, cloud.clock.now()));
    await cloud.pass(intervalMs);
  }
  return counts;
}

function billSoFar({ usage: { job, frontDoor }, cloudWatch }: ModelCloud): Bill {
  const logUsd = (invocations: number, bytes = 0): number =>
    ((bytes + invocations * LOG_BYTES_PER_INVOCATION) / 2 ** 30) * CLOUDWATCH_USD.logGigabyte;
  const { dynamodb, s3, sqs, lambda } = priceOf(job);
  const requests = frontDoor.lambdaInvocations;
  return {
    DynamoDB: dynamodb,
    S3: s3,
    SQS: sqs,
    Lambda: lambda,
    CloudWatch: logUsd(job.lambdaInvocations, cloudWatch.logBytes),
    "front door": priceOf(frontDoor).total + logUsd(requests) + (requests * HTTP_API_USD_PER_MILLION) / 1e6,
  };
}

function billOf(amount: (part: keyof Bill) => number): Bill {
  return Object.fromEntries(PARTS.map((part) => [part, amount(part)])) as Bill;
}

export function totalOf(bill: Bill): number {
  return PARTS.reduce((total, part) => total + bill[part], 0);
}
