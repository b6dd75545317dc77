import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { AWS_TIMING, type Timing } from "../../src/estimate/model/assumptions.js";
import { ModelCloud } from "../../src/estimate/model/cloud.js";
import { resolveJob } from "../../src/job/resolve.js";
import { percentile } from "../../src/util/percentile.js";
import { type Count, countJob } from "../jobs/count.js";
import { type Comparison, type Row, scaled } from "../support/comparison.js";
import { EmulatedJob, withEmulators } from "../support/emulated-job.js";
import { hitMaker, requestOf } from "../support/input.js";

const WARM_UPS = 50;
/** Lets the functions finish what follows a record. */
const PAUSE_MS = 50;
const TRIP_MS = 10;
/** Each record is to pass at once, as one does after a quiet spell. */
const UNPACED = { overrides: { batchWindow: 0 } };
/** Every request takes the same time and nothing else takes any, so the time counts the requests in series. */
const ONLY_REQUESTS: Timing = {
  latencyMs: {
    ...{ dynamodbRead: TRIP_MS, dynamodbWrite: TRIP_MS, s3Get: TRIP_MS, s3Put: TRIP_MS, sqsSend: TRIP_MS },
    // A bell is in its queue halfway through the request that sends it.
    ...{ sqsDelivery: TRIP_MS / 2, coldStart: 0, kinesisRead: TRIP_MS },
  },
  jitter: 0,
  cpuMs: { invocation: 0, request: 0, record: 0 },
};

/** One record at a time, from the ingest function through a source and a keyed count until a sink has it. */
export const latency: Comparison = {
  name: "latency",
  method: "measured",
  async run(scale) {
    const samples = scaled(300, scale);
    const emulated = await onEmulators(scaled(WARM_UPS, scale), samples);
    const modelled = await inModel(AWS_TIMING, samples);
    const row = (where: string, ms: number[]): Row => ({
      where,
      "p50, ms": percentile(ms, 0.5),
      "p99, ms": percentile(ms, 0.99),
    });
    const trips = percentile(await inModel(ONLY_REQUESTS, 5), 0.5) / TRIP_MS;
    return {
      tables: [[row("emulators", emulated), row("AWS, modelled", modelled)], [{ "round trips in series": trips }]],
      verdicts: [],
    };
  },
};

function onEmulators(warmUps: number, samples: number): Promise<number[]> {
  const hits = hitMaker(1)(warmUps + samples);
  let outputs = 0;
  const onOutput = ({ count }: Count): void => assert.equal(count, ++outputs);
  return withEmulators((clients) =>
    EmulatedJob.run({ clients, jobFile: "jobs/count.ts", config: UNPACED, onOutput }, async (job) => {
      const durations: number[] = [];
      for (const hit of hits) {
        const startedAt = performance.now();
        await Promise.all([job.outputs(durations.length + 1), job.send([hit])]);
        durations.push(performance.now() - startedAt);
        await setTimeout(PAUSE_MS);
      }
      return durations.slice(warmUps);
    }),
  );
}

async function inModel(timing: Timing, samples: number): Promise<number[]> {
  const durations: number[] = [];
  let sentAt = 0;
  const print = (): void => void durations.push(cloud.clock.now() - sentAt);
  const cloud = new ModelCloud(resolveJob(countJob(), UNPACED), { print, timing });
  await cloud.start();
  for (const hit of hitMaker(1)(1 + samples)) {
    sentAt = cloud.clock.now();
    await cloud.wait(cloud.send("in", requestOf([hit])));
    await cloud.untilQuiet();
  }
  assert.equal(durations.length, 1 + samples);
  return durations.slice(1);
}
