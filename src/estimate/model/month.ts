import type { ResolvedJob } from "../../job/resolve.js";
import { HOUR_MS, MINUTE_MS, SECOND_MS } from "../../util/duration.js";
import { sum } from "../../util/sum.js";
import { type Charge, MONTH_MS, merged } from "../charges.js";
import { type Hosting, STARTER_HOSTING, standingCharges } from "../standing.js";
import type { DoorOptions } from "./doors/door.js";
import { type Latency, latencyOf } from "./latency.js";
import { type Reading, Run, type Scenario } from "./run.js";
import { type Stretch, steadyMonth } from "./steady.js";

export interface ModelOptions extends Partial<DoorOptions> {
  readonly hosting?: Hosting;
  /** Bounds the length of the load, and so the time that the model takes. It counts requests and records. */
  readonly maxWork?: number;
}

export interface Month extends Latency {
  readonly charges: readonly Charge[];
  /** The longest that the queue of one subtask has been. */
  readonly mostBellsWaiting: number;
  /** How long the modelled load was. Its second half was measured. */
  readonly loadMs: number;
}

export const DEFAULT_SHARDS = 4;
export const DEFAULT_MAX_WORK = 200_000;
const RECORDS_PER_WORK = 4;

/** Whole checkpoint intervals, and from 30 minutes on whole cycles of writing state. Each is about twice the last. */
const LENGTHS_MS = [1, 2, 4, 8, 15, 30, 60, 120].map((minutes) => minutes * MINUTE_MS);

/** The bill and the latency of a month of a steady load. */
export async function modelMonth(
  job: ResolvedJob,
  scenario: () => Scenario,
  options: ModelOptions = {},
): Promise<Month> {
  const { hosting = STARTER_HOSTING, shards = DEFAULT_SHARDS } = options;
  const run = await startRun(job, scenario(), options);
  const readings = await loadWithin(run, options);
  const long = await stretchOf(run, readings.length, readings.at(-1)!);

  const firstPart = await startRun(job, scenario(), options);
  for (const ms of LENGTHS_MS.slice(0, readings.length - 1)) await firstPart.loadUntil(ms);
  const short = await stretchOf(firstPart, readings.length - 1, readings.at(-2)!);

  const streams = [...job.operators.values()].filter(({ source }) => source?.connector.type === "kinesis-source");
  const shardHours = sum(streams, () => (shards * MONTH_MS) / HOUR_MS);
  const charges = merged([
    ...steadyMonth(job, short, long),
    ...run.cloud.cloudWatch.takeMetrics(),
    ...standingCharges(job, hosting),
    { payer: "receiving", what: "shards", meter: "shardHours", requests: 0, amount: shardHours },
  ]).filter(({ amount }) => amount !== 0);
  return {
    charges,
    ...latencyOf(run.cloud, long.atEnd.at - long.ms, short.atEnd.at, long.atEnd.at),
    mostBellsWaiting: run.cloud.queues.mostBellsWaiting,
    loadMs: long.ms,
  };
}

/** The latency alone, which takes less time. */
export async function modelLatency(job: ResolvedJob, scenario: Scenario, options: ModelOptions = {}): Promise<Latency> {
  const run = await startRun(job, scenario, options);
  const startedAt = run.cloud.clock.now();
  const readings = await loadWithin(run, options);
  await run.settle();
  return latencyOf(run.cloud, startedAt, readings.at(-2)!.at, readings.at(-1)!.at);
}

const LONE_EVENTS = 41;
/** It is no whole number of seconds, so that the events meet every phase of a poller. */
const QUIET_SPELL_MS = 5 * MINUTE_MS + 0.617 * SECOND_MS;

/** The latency of single events, each after a quiet spell, on functions that Lambda has kept warm. */
export async function modelLoneEvents(
  job: ResolvedJob,
  scenario: Scenario,
  options: ModelOptions = {},
): Promise<Latency> {
  const run = await startRun(job, scenario, options);
  const { cloud } = run;
  const startedAt = cloud.clock.now();
  for (let sent = 0; sent <= LONE_EVENTS; sent++) {
    run.send(scenario.traffic[0]!, 1);
    await cloud.pass(QUIET_SPELL_MS);
  }
  scenario.verify?.();
  return latencyOf(cloud, startedAt, startedAt + QUIET_SPELL_MS, cloud.clock.now());
}

export function startRun(job: ResolvedJob, scenario: Scenario, options: ModelOptions = {}): Promise<Run> {
  const { shards = DEFAULT_SHARDS, mappingWaits = false } = options;
  return new Run(job, scenario, { shards, mappingWaits }).start();
}

/** Gives a reading at each of the lengths, for as many as the work allows, and at least two. */
async function loadWithin(run: Run, { maxWork = DEFAULT_MAX_WORK }: ModelOptions): Promise<Reading[]> {
  const readings: Reading[] = [];
  for (const ms of LENGTHS_MS) {
    if (readings.length >= 2 && 2 * (run.records / RECORDS_PER_WORK + run.cloud.services.ledger.requests) > maxWork)
      break;
    // The metrics of the start are not those of a month.
    if (readings.length === 1) run.cloud.cloudWatch.takeMetrics();
    readings.push(await run.loadUntil(ms));
  }
  return readings;
}

async function stretchOf(run: Run, lengths: number, atEnd: Reading): Promise<Stretch> {
  return { ms: LENGTHS_MS[lengths - 1]!, atEnd, settled: await run.settle() };
}
