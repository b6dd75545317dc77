import { setTimeout } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { countJob } from "../../bench/jobs/count.js";
import { countScenario, LOADS, SOURCES } from "../../bench/support/loads.js";
import { type Charge, MONTH_MS, ownShare, usdOf } from "../../src/estimate/charges.js";
import { AWS_TIMING, LONG_POLL_MS } from "../../src/estimate/model/assumptions.js";
import { modelLatency, modelMonth, startRun } from "../../src/estimate/model/month.js";
import { Services } from "../../src/estimate/model/services.js";
import { emptyStock } from "../../src/estimate/model/stock.js";
import { VirtualClock } from "../../src/estimate/model/virtual-clock.js";
import { resolveJob } from "../../src/job/resolve.js";
import { MemoryTable } from "../../src/platform/memory/table.js";
import { DAY_MS, MINUTE_MS } from "../../src/util/duration.js";
import { percentile } from "../../src/util/percentile.js";
import { sum } from "../../src/util/sum.js";

const SHORTEST = { maxWork: 0 };
const SECONDS_A_MONTH = MONTH_MS / 1000;
const amountOf = (charges: readonly Charge[], payer: string, what: string) =>
  sum(charges, (charge) => (charge.payer === payer && charge.what === what ? charge.amount : 0));

describe("a table", () => {
  function billedTable() {
    const clock = new VirtualClock(0);
    const services = new Services(clock, AWS_TIMING);
    const stock = emptyStock();
    const use = { table: new MemoryTable(), kindOf: () => "item", stock, lifeMs: DAY_MS };
    const table = services.table(use, { payer: "ingest", clock, prepareRequest: () => 0 });
    const unitsOf = async (call: Promise<unknown>) => {
      const before = sum(services.ledger.read(), ({ amount }) => amount);
      let isDone = false;
      await Promise.all([call.then(() => (isDone = true)), clock.runUntil(() => isDone)]);
      return sum(services.ledger.read(), ({ amount }) => amount) - before;
    };
    return { table, stock, unitsOf };
  }
  const item = (bytes: number, version = 1) => ({ partition: "p", sort: "s", version, data: new Uint8Array(bytes) });

  test("bills a put by the larger item, also if its condition fails, and a delete by what it removes", async () => {
    const { table, unitsOf } = billedTable();
    expect(await unitsOf(table.put(item(2500), "absent"))).toBe(3);
    expect(await unitsOf(table.put(item(10), "absent"))).toBe(3);
    expect(await unitsOf(table.put(item(1500, 2), { versionIs: 1 }))).toBe(3);
    expect(await unitsOf(table.deleteMany([item(0)]))).toBe(2);
  });

  test("stores an item with its 100 bytes until its expiry", async () => {
    const { table, stock, unitsOf } = billedTable();
    await unitsOf(table.put({ ...item(58), expiresAt: (7 * DAY_MS) / 1000 }, "absent"));
    expect(stock).toMatchObject({ bytes: 200, lastingItems: 0 });
    expect(stock.byteMs / DAY_MS).toBeCloseTo(7 * 200, 1);
  });
});

test.each(["sqs", "kinesis", "http"] as const)(
  "from %s, the model's ages are the latencies of the events",
  async (source) => {
    const [sentAt, latencies] = [[] as number[], [] as number[]];
    const scenario = countScenario(2, 1);
    const [traffic] = scenario.traffic;
    const run = await startRun(resolveJob(LOADS.count.job(source)), {
      ...scenario,
      traffic: [{ ...traffic, next: (now) => sentAt.push(now) && traffic.next(now) }],
      print(sink, records) {
        scenario.print(sink, records);
        for (const { value } of records) latencies.push(run.cloud.clock.now() - sentAt[value.count - 1]);
      },
    });
    await run.loadUntil(MINUTE_MS);
    await run.finish();
    const ages = run.cloud.ages.at("out", 0, Infinity);
    expect(ages).toHaveLength(120);
    for (const share of [0.5, 0.99]) expect(percentile(ages, share)).toBeCloseTo(percentile(latencies, share), -1);
  },
);

test("each new key costs a write and a day's storage, whenever the engine writes it", async () => {
  const { charges } = await modelMonth(
    resolveJob(LOADS.deduplicate.job("sqs")),
    () => LOADS.deduplicate.scenario(5),
    SHORTEST,
  );
  expect(amountOf(charges, "operator first", "write state") / (5 * SECONDS_A_MONTH)).toBeCloseTo(1, 1);
  const bytesPerKey = amountOf(charges, "operator first", "store state") / (5 * 86_400);
  expect(bytesPerKey).toBeGreaterThan(150);
  expect(bytesPerKey).toBeLessThan(400);
});

test("API Gateway and one Lambda request for each event are outside the own share", async () => {
  const { charges } = await modelMonth(resolveJob(countJob()), () => countScenario(1), SHORTEST);
  expect(usdOf(charges) - usdOf(ownShare(charges))).toBeCloseTo((SECONDS_A_MONTH * 1.2) / 1e6, 0);
  expect(amountOf(charges, "ingest", "invocations")).toBe(0);
});

test("a mapping that waits delays the messages of a quiet queue by up to a long poll", async () => {
  const job = resolveJob(countJob(SOURCES.sqs()));
  const [prompt, waiting] = await Promise.all(
    [false, true].map((mappingWaits) => modelLatency(job, countScenario(0.02), { maxWork: 2000, mappingWaits })),
  );
  expect(prompt.p99Ms).toBeLessThan(LONG_POLL_MS / 2);
  expect(waiting.p99Ms).toBeGreaterThan(LONG_POLL_MS);
});

test("a job that needs more processor time than it has falls behind", async () => {
  const job = resolveJob(countJob(), { overrides: { memory: 128 } });
  const at = async (recordsPerSecond: number) => {
    const traffic = [{ source: "in", recordsPerSecond, recordsPerRequest: 1000, next: () => ({ key: "a" }) }];
    const ceiling = { work: 10_000, timeUsed: () => 0 };
    return (await modelLatency(job, { traffic }, { ...SHORTEST, ceiling })).fallsBehindAt;
  };
  expect([await at(500), await at(30_000)]).toEqual([undefined, "in"]);
});

test("virtual time waits for code that waits for the real clock, and counts that wait", async () => {
  const waits: number[] = [];
  const job = defineJob({ name: "slow" }, (graph) => {
    graph
      .source("in", sources.http())
      .process("wait", {
        async onRecord(record, ctx) {
          const before = run.cloud.clock.now();
          await setTimeout(5);
          waits.push(run.cloud.clock.now() - before);
          ctx.emit(record);
        },
      })
      .sink("out", sinks.log());
  });
  const traffic = { source: "in", recordsPerSecond: 0, recordsPerRequest: 1, next: () => 1 };
  const run = await startRun(resolveJob(job), { traffic: [traffic] });
  run.send(traffic, 1);
  await run.finish();
  expect(waits).toEqual([0]);
  expect(run.cloud.clock.heldMs).toBeGreaterThan(0);
  expect(run.cloud.ages.at("out", 0, Infinity)).toHaveLength(1);
});
