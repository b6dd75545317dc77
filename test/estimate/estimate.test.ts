import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { defineJob, type Job, type Sink, type Source, sinks, sources, valueState, windows } from "weirflow";
import { countJob } from "../../bench/jobs/count.js";
import { deduplicateJob } from "../../bench/jobs/deduplicate.js";
import { hitMaker } from "../../bench/support/input.js";
import { SOURCES } from "../../bench/support/loads.js";
import { describeEstimate } from "../../src/cli/estimate/text.js";
import { estimate } from "../../src/estimate/estimate.js";
import { type Plan, Replay } from "../../src/estimate/replay.js";
import { STARTER_HOSTING } from "../../src/estimate/standing.js";
import { sum } from "../../src/util/sum.js";

/** No limit on time, so that a busy machine gets the same figures. */
const EFFORT = { maxWork: 2000, maxMs: Infinity };
const HITS = hitMaker(3)(30);

function planOf(job: Job, sample: unknown[], more: Partial<Plan> = {}): Plan {
  const load = { eventsPerSecond: 0.2, perRequest: 1, shards: 4 };
  return { job, config: {}, hosting: STARTER_HOSTING, samples: new Map([["in", sample]]), ...load, ...more };
}

test("the parts of an estimate add up, and its text names the cheaper peer and the prices", async () => {
  const plan = planOf(countJob(SOURCES.sqs()), HITS);
  const result = await estimate(plan, EFFORT);
  expect(result.usdPerMonth).toBeGreaterThan(result.ownUsdPerMonth);
  expect(sum(Object.values(result.byService), Number)).toBeCloseTo(result.ownUsdPerMonth, 6);
  const payers = [...result.byOperator.map(({ usd }) => usd), ...Object.values(result.byOtherPart)];
  expect(sum(payers, Number)).toBeCloseTo(result.ownUsdPerMonth, 6);
  expect(result).toMatchObject({ keepsUp: true, cheaperPeers: ["powertools"], ifKeysAreNew: undefined });
  expect(result.ifMappingWaits.p99Ms).toBeGreaterThan(result.p99Ms);
  expect(describeEstimate(result, plan, undefined).join("\n")).toMatch(
    /from SQS\n.*Powertools is cheaper.*The change that saves most.*This is a model.* us-east-1 as of 20/s,
  );
});

test("the best change is the one that the model finds to save most", async () => {
  const quiet = { eventsPerSecond: 0.02, hosting: { ...STARTER_HOSTING, metrics: "all" as const } };
  const { bestChange, ownUsdPerMonth } = await estimate(planOf(countJob(SOURCES.sqs()), HITS, quiet), EFFORT);
  expect(bestChange.advice).toContain("metrics: alarms");
  expect(bestChange.savesUsd).toBeCloseTo(ownUsdPerMonth - bestChange.ownUsdPerMonth, 0);
  const busy = await estimate(planOf(countJob(), HITS, { eventsPerSecond: 2 }), EFFORT);
  expect(busy.bestChange.advice).not.toContain("metrics");
});

test("a sample whose keys come once gets a second figure, for keys that stay new", async () => {
  const result = await estimate(
    planOf(deduplicateJob(SOURCES.sqs()), HITS.slice(0, 5), { eventsPerSecond: 1 }),
    EFFORT,
  );
  expect(result.ifKeysAreNew.share).toBe(1);
  // At least the write of each new key.
  expect(result.ifKeysAreNew.ownUsdPerMonth - result.ownUsdPerMonth).toBeGreaterThan(1.62);
});

test("ids that come on both sides of a join get that figure too, and the text names the operator", async () => {
  const job = defineJob({ name: "join" }, (graph) => {
    const [orders, scans] = ["in", "scans"].map((uid) => graph.source(uid, sources.http()).keyBy(String));
    const note = (_, ctx) => ctx.state.seen.update(true);
    orders
      .connect(scans)
      .process("track", { state: { seen: valueState() }, onLeft: note, onRight: note })
      .sink("out", sinks.log());
  });
  const ids = HITS.slice(0, 6).map(({ id }) => id);
  const plan = planOf(job, [], { samples: new Map(Object.entries({ in: ids, scans: ids })), eventsPerSecond: 0.4 });
  const result = await estimate(plan, EFFORT);
  expect(result.ifKeysAreNew).toMatchObject({ share: 0, operators: [{ uid: "track", newKeysPerRecord: 0.5 }] });
  expect(result.ifKeysAreNew.ownUsdPerMonth - result.ownUsdPerMonth).toBeGreaterThan(1.62 / 5);
  expect(describeEstimate(result, plan, undefined).join("\n")).toContain('"track" still gets about 50 new keys in 100');
});

test("event times are fresh in every pass, so windows go on closing, and no sink is written to", async () => {
  const written: unknown[] = [];
  const job = defineJob({ name: "windows" }, (graph) => {
    graph
      .source("in", sources.http<{ at: number }>())
      .withEventTime(({ at }) => at)
      .keyBy(() => "all")
      .window(windows.tumbling("10s"))
      .reduce("last", (_, next) => next)
      .sink("out", sinks.custom({ write: (records) => written.push(records) }));
  });
  const result = await estimate(planOf(job, [{ at: 1 }, { at: 2 }], { eventsPerSecond: 1 }), EFFORT);
  expect(result.sinks).toEqual([{ uid: "out", records: expect.any(Number) }]);
  expect(result.sinks[0].records / (30 * 8640)).toBeCloseTo(1, 0);
  expect(written).toEqual([]);
});

const refuse = (): never => {
  throw new Error("The real service was called.");
};

test.each([
  ["a bucket", sources.s3({ bucket: "hits", prefix: "in coming/", suffix: ".jsonl" }), 0.2 * 2.592 * 5],
  ["a FIFO queue", sources.sqs({ queue: "hits.fifo" }), 0.2 * 2.592 * 3 * 0.5],
  ["a stream", sources.kinesis({ stream: "hits" }), 4 * 720 * 0.015],
  ["a source of the user's own", sources.custom({ pull: refuse, pollInterval: "30s" }), 0],
])("%s is priced as what it is, and is not called", async (_, source, receivingUsd) => {
  const result = await estimate(planOf(countJob(source), HITS), EFFORT);
  expect(result.usdPerMonth - result.ownUsdPerMonth).toBeCloseTo(receivingUsd, 0);
  expect(result.sinks[0].records / (0.2 * 2_592_000)).toBeCloseTo(1, 1);
});

test("the other sources cost about what a queue does, and the loop's repeats are not dropped", async () => {
  const pattern = { source: ["shop"] };
  const ownShare = async (source: Source, sample: unknown[], pick: (record: never) => unknown) => {
    const job = defineJob({ name: "picked" }, (graph) => {
      graph
        .source("in", source)
        .filter((record) => HITS.some((hit) => isDeepStrictEqual(hit, pick(record as never))))
        .sink("out", sinks.log());
    });
    const result = await estimate(planOf(job, sample), EFFORT);
    expect(result.sinks[0].records / (0.2 * 2_592_000)).toBeCloseTo(1, 1);
    return result.ownUsdPerMonth;
  };
  const same = (record: unknown) => record;
  const changes = HITS.map((after) => ({ change: "insert", after }));
  const messages = HITS.map((body) => ({ body, attributes: { key: 7 } }));
  const queue = await ownShare(sources.sqs({ queue: "hits" }), HITS, same);
  const others = [
    await ownShare(
      sources.sqs({ queue: "hits", metadata: true, id: ({ attributes }) => attributes.key as number }),
      messages,
      ({ body }) => body,
    ),
    await ownShare(sources.sns({ topic: "hits" }), HITS, same),
    await ownShare(sources.eventBridge({ pattern }), HITS, same),
    await ownShare(sources.dynamodb({ table: "hits" }), changes, ({ after }) => after),
  ];
  for (const usd of others) expect(Math.abs(usd / queue - 1)).toBeLessThan(0.2);
  await expect(ownShare(sources.dynamodb({ table: "hits" }), HITS, same)).rejects.toThrow(/not a change of a table/);
});

test("a source's own ids cost a read and a write each once they outgrow its memory", async () => {
  const ownShare = async (dedupeFor: "1d" | "36500d") => {
    const source = sources.sqs({ queue: "hits", id: () => "any", dedupeFor });
    return (await estimate(planOf(countJob(source), HITS), EFFORT)).byService.DynamoDB;
  };
  expect((await ownShare("36500d")) - (await ownShare("1d"))).toBeGreaterThan(0.2 * 2.592 * 0.7);
});

test("a job that fails on the sample gets its error, and dead letters are counted", async () => {
  const failingIn = (onError: "retry" | "dead-letter") =>
    defineJob({ name: "failing" }, (graph) => {
      graph.source("in", sources.http()).process("check", { onRecord: refuse }, { onError }).sink("out", sinks.log());
    });
  await expect(estimate(planOf(failingIn("retry"), [7]), EFFORT)).rejects.toThrow(
    /Operator "check" failed on 7 .*was called/,
  );
  expect((await estimate(planOf(failingIn("dead-letter"), [7, 8]), EFFORT)).sample).toEqual({
    records: 2,
    deadLetters: 2,
  });
});

test("a sink's requests are priced beside the totals", async () => {
  const jobWith = (...outs: Sink[]) =>
    defineJob({ name: "out" }, (job) => {
      const values = job.source("in", sources.http());
      for (const [index, sink] of outs.entries()) values.sink(`out-${index}`, sink);
    });
  const sample = [{ id: "a", text: "x".repeat(1500) }];
  const job = jobWith(sinks.dynamodb({ table: "items" }), sinks.eventBridge({ source: "a", detailType: "b" }));
  const plan = planOf(job, sample);
  const result = await estimate(plan, EFFORT);
  const millions = 0.2 * 2.592;
  expect(result.sinks[0].usd / (millions * 2 * 0.625)).toBeCloseTo(1, 1);
  expect(result.sinks[1].usd / millions).toBeCloseTo(1, 1);
  expect(describeEstimate(result, plan, undefined).join("\n")).toMatch(/"out-1" gets .* Its requests cost up to \$0.5/);
  const unpriced = sinks.custom({ write() {} });
  expect(result.usdPerMonth).toBeCloseTo(
    (await estimate(planOf(jobWith(unpriced, unpriced), sample), EFFORT)).usdPerMonth,
    2,
  );
});

test("an S3 sink is priced by its batches, and by its folders at each checkpoint", async () => {
  const usdWith = async (folders: number) => {
    const sink = sinks.s3<number>({ bucket: "lake", folder: (n) => `n=${n % folders}` });
    const job = defineJob({ name: "out" }, (job) => job.source("in", sources.http<number>()).sink("out", sink));
    const load = { eventsPerSecond: 0.2, perRequest: 4 };
    return (await estimate(planOf(job, [0, 1, 2, 3], load), { ...EFFORT, maxWork: 4000 })).sinks[0].usd;
  };
  const [one, four] = [await usdWith(1), await usdWith(4)];
  // At most three batches and one checkpoint a minute. Each batch and each file is a put and a get.
  const usdForOneAMinute = (43_200 * 5.4) / 1e6;
  expect(one / usdForOneAMinute).toBeGreaterThan(3);
  expect(one / usdForOneAMinute).toBeLessThan(4.3);
  expect((four - one) / usdForOneAMinute).toBeGreaterThan(2);
  expect((four - one) / usdForOneAMinute).toBeLessThan(3.3);
});

test("a job with autoscale is estimated at the parallelism that it declares, and the text says so", async () => {
  const config = { defaults: { autoscale: { max: 2 } } };
  const plan = planOf(countJob(SOURCES.sqs()), HITS, { config });
  expect(describeEstimate(await estimate(plan, EFFORT), plan, undefined)[1]).toContain("does not autoscale");
  // The advice for a job that falls behind may be above the maximum.
  const { job } = new Replay({ ...plan, config: { ...config, overrides: { parallelism: 4 } } });
  expect([...job.operators.values()].filter(({ autoscaleMax }) => autoscaleMax)).toEqual([]);
});
