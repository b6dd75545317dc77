import { describe, expect, test } from "vitest";
import { defineJob, sinks, sources, valueState } from "weirflow";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { counting, HOUR, isEntryPut, isItemPut, MINUTE, Rig, words } from "../support/rig.js";

const manual = { checkpoints: { interval: false } };

/** Runs until the job is quiet, and gives the calls that it made. */
async function callsOf(rig, cold = true) {
  const calls = [];
  const platform = rig.through((call, proceed) => calls.push(call) && proceed());
  await new MemoryHost(platform, rig.host.definition, cold).runUntilIdle();
  return calls;
}

describe("cost", () => {
  test("10,000 records for one key take a handful of writes, with a fifth of all calls throttled", async () => {
    const rig = await Rig.of(counting(manual));
    for (let i = 0; i < 10; i++) await rig.post("in", Array(1000).fill("a"));
    await rig.client.request({ kind: "checkpoint" });
    let calls = 0;
    let writes = 0;
    let seed = 7;
    const throttled = rig.through((call, proceed) => {
      calls++;
      seed = (seed * 48271) % 2147483647;
      if (seed % 5 === 0) return Promise.reject(new Error("throttled"));
      if (isItemPut(call)) writes++;
      return proceed();
    });
    const host = new MemoryHost(throttled, rig.host.definition);
    while (await host.step().catch(() => true)) expect(calls).toBeLessThan(100_000);
    await rig.setTime(MINUTE);

    expect(await rig.state("count", "n", "a")).toBe(10_000);
    expect(rig.output("out")).toHaveLength(10_000);
    expect(writes).toBeLessThanOrEqual(3);
  });

  test("the cache misses of a batch share their requests", async () => {
    const rig = await Rig.of(counting(manual));
    await rig.post("in", [...words(2000), ...words(2000)]);
    const reads = (await callsOf(rig)).filter(({ port }) => port === "state");
    expect(reads.flatMap(({ args }) => args[0])).toHaveLength(2000);
    expect(reads.length).toBeLessThanOrEqual(3);
    expect(rig.output("out")).toEqual([1, 2].flatMap((n) => words(2000).map((word) => `${word}=${n}`)));
  });

  test("a large batch goes to the blob store, and its entry stays small", async () => {
    const rig = await Rig.of(counting(manual));
    await rig.sendAll("in", words(5000));
    expect(await rig.blobNames("logs/")).toHaveLength(3);
    expect(Math.max(...rig.entries("").map(({ data }) => data.length))).toBeLessThan(1024);
  });

  test("an idle job rings nobody, writes nothing and takes no checkpoint", async () => {
    const rig = await Rig.of(counting({ parallelism: 3 }));
    await rig.sendAll("in", words(20));
    await rig.age();
    const { lastTriggered } = await rig.client.job();
    const calls = [];
    const host = new MemoryHost(
      rig.through((call, proceed) => calls.push(call) && proceed()),
      rig.host.definition,
    );
    for (let minute = 0; minute < 30; minute++) {
      await rig.setTime(rig.now + MINUTE);
      await host.sweep();
    }
    expect(lastTriggered).toBe(1);
    expect((await rig.client.job()).lastTriggered).toBe(1);
    expect(calls.filter(({ port }) => port === "bells").flatMap(({ args }) => args[0])).toEqual([]);
    expect(calls.filter(({ method }) => method === "put" || method === "deleteMany")).toEqual([]);
  });

  test("with a batch window, the requests of one window make one batch", async () => {
    const rig = await Rig.of(counting(manual), { config: { overrides: { batchWindow: "5s" } } });
    const before = rig.entries("log#in").length;
    for (const word of words(50)) await rig.send("in", word);
    expect(rig.output("out")).toEqual([]);
    await rig.sweepAfter(5000);
    expect(rig.output("out")).toHaveLength(50);
    expect(rig.entries("log#in")).toHaveLength(before + 1);
  });
});

describe("order", () => {
  test("records of one key never overlap, and results come in the order of the input", async () => {
    const busy = new Set();
    let mostAtOnce = 0;
    const job = defineJob({ name: "order" }, (job) => {
      job
        .source("in", sources.http<number>())
        .keyBy((n) => n % 7)
        .process("sum", {
          state: { sum: valueState({ default: 0 }) },
          async onRecord(n, ctx) {
            if (busy.has(ctx.key)) throw new Error("overlap");
            mostAtOnce = Math.max(mostAtOnce, busy.add(ctx.key).size);
            ctx.state.sum.update((await ctx.state.sum.value()) + n);
            busy.delete(ctx.key);
            ctx.emit(n);
          },
        })
        .sink("out", sinks.log());
    });
    const rig = await Rig.of(job);
    const input = Array.from({ length: 100 }, (_, n) => n);
    await rig.sendAll("in", input);
    expect(rig.output("out")).toEqual(input);
    expect(mostAtOnce).toBe(7);
  });

  test("a key's versions rise at a sink across batches, rescales and restores, with the clock standing still", async () => {
    const rig = await Rig.of(counting(), { tuning: { batchRecords: 2 } });
    await rig.sendAll("in", ["a", "a", "a"]);
    await rig.perform({ kind: "rescale", parallelism: 5 });
    await rig.send("in", "a");
    await rig.restore({ parallelism: 2 });
    await rig.send("in", "a");
    const records = rig.records("out");
    expect(records.map(({ value }) => value)).toEqual(["a=1", "a=2", "a=3", "a=4", "a=5"]);
    expect(records.every(({ version }, index) => index === 0 || version > records[index - 1].version)).toBe(true);
    expect(new Set(records.map(({ id }) => id)).size).toBe(5);
  });

  test("steps that two streams share see each record once, and cannot change what the other gets", async () => {
    let calls = 0;
    const job = defineJob({ name: "fan" }, (job) => {
      const shared = job.source("in", sources.http<number>()).map((n) => ({ n, calls: ++calls }));
      shared.map((value) => Object.assign(value, { n: -1 })).sink("changed", sinks.log());
      shared
        .flatMap((value) => [value.n, value.n])
        .union(shared.filter((value) => value.n > 1))
        .sink("both", sinks.log());
    });
    const rig = await Rig.of(job);
    await rig.sendAll("in", [1, 2]);
    expect(rig.output("changed")).toEqual([
      { n: -1, calls: 1 },
      { n: -1, calls: 2 },
    ]);
    expect(rig.output("both")).toEqual([1, 1, 2, 2, { n: 2, calls: 2 }]);
  });
});

describe("back-pressure", () => {
  async function paused() {
    const rig = await Rig.of(counting(manual), { tuning: { batchRecords: 1, lagEntries: 4 } });
    await rig.post("in", words(30));
    await rig.runWithout("count");
    return rig;
  }

  test("a task pauses while its reader lags, and that reader rings it again", async () => {
    const rig = await paused();
    const source = (await rig.client.tasks()).find(({ operator }) => operator === "in");
    expect(source.progress).toMatchObject({ paused: true });
    expect(source.progress.counts[0]).toBeLessThanOrEqual(4);

    await rig.function("count").invoke();
    await rig.runWithout();

    expect(rig.output("out")).toEqual(words(30).map((word) => `${word}=1`));
  });

  test("a pause does not hold back a source's barrier", async () => {
    const rig = await paused();
    await rig.client.request({ kind: "checkpoint" });
    await rig.runWithout("count");
    expect(await rig.client.acknowledgements(1)).toMatchObject([{ operator: "in" }]);
  });
});

describe("deadlines", () => {
  test("a task whose time is up hands over to its next invocation", async () => {
    const rig = await Rig.of(counting(manual), { tuning: { batchRecords: 10 } });
    await rig.post("in", words(35));
    const bells = rig.platform.doorbells.take();
    await rig.function("in").invoke(bells, { timeMs: 0 });
    expect((await rig.client.tasks()).find(({ operator }) => operator === "in").progress.counts[0]).toBe(10);
    await rig.runWithout();
    expect(rig.output("out")).toHaveLength(35);
  });

  test("a flush that is longer than a function's life goes on where it stopped", async () => {
    const rig = await Rig.of(counting(manual), { tuning: { flushItems: 50, sliceItems: 10 } });
    await rig.post("in", words(50));
    await rig.runWithout("count");
    let puts = 0;
    const counted = rig.through((call, proceed) => (isItemPut(call) ? ++puts && proceed() : proceed()));
    for (let invocation = 1; invocation <= 5; invocation++) {
      await rig.function("count", counted).invoke(undefined, { timeMs: 0 });
      expect(puts).toBe(10 * invocation);
    }
    expect(rig.platform.stateTable.items()).toHaveLength(50);
  });
});

describe("doorbells", () => {
  test("a retry rings the readers that the invocation before did not", async () => {
    const rig = await Rig.of(counting(manual));
    await rig.post("in", ["a"]);
    const bells = rig.platform.doorbells.take();
    const mute = rig.through((call, proceed) =>
      call.port === "bells" ? Promise.reject(new Error("killed")) : proceed(),
    );
    await expect(rig.function("in", mute).invoke(bells)).rejects.toThrow("killed");
    await rig.function("in").invoke(bells, { redelivered: true });
    await rig.runWithout();
    expect(rig.output("out")).toEqual(["a=1"]);
  });

  test("the sweep makes up for bells that are lost", async () => {
    const rig = await Rig.of(counting());
    await rig.post("in", ["a"]);
    await rig.runWithout("in");
    await rig.sweepAfter(MINUTE, null);
    expect(rig.output("out")).toEqual(["a=1"]);
    await rig.setTime(HOUR);
    expect((await rig.client.job()).completed).toBe(1);
  });

  test("a commit that lands and loses its reply counts once", async () => {
    const rig = await Rig.of(counting(manual));
    await rig.post("in", ["a", "a"]);
    await rig.runWithout("count");
    const deaf = rig.through(async (call, proceed) => {
      const result = await proceed();
      if (isEntryPut(call)) throw new Error("timeout");
      return result;
    });
    await expect(rig.function("count", deaf).invoke()).rejects.toThrow("timeout");
    await rig.function("count").invoke(undefined, { redelivered: true });
    await rig.runWithout();
    expect(rig.output("out")).toEqual(["a=1", "a=2"]);
  });
});

describe("inboxes", () => {
  test("writers that race each get an entry", async () => {
    const rig = await Rig.of(counting(manual), { tuning: { spillBytes: 0 } });
    await Promise.all(words(60).map((word) => rig.post("in", [word])));
    await rig.runWithout();
    expect(rig.output("out").sort()).toEqual(
      words(60)
        .map((word) => `${word}=1`)
        .sort(),
    );
  });

  test("a repeated idempotency key adds nothing, in one batch or after a rescale, until its period is over", async () => {
    const job = defineJob({ name: "once", parallelism: 2 }, (job) => {
      job.source("in", sources.http({ partitions: 4, dedupeFor: "1h" })).sink("out", sinks.log());
    });
    const rig = await Rig.of(job, { tuning: { batchRecords: 2 }, cold: true });
    const sendAll = async () => {
      for (const key of [...words(8), ...words(8)])
        await rig.post(
          "in",
          [1, 2, 3].map((n) => `${key}.${n}`),
          { idempotencyKey: key },
        );
      await rig.runWithout();
    };
    await sendAll();
    await rig.perform({ kind: "rescale", parallelism: 3 });
    await sendAll();
    expect(new Set(rig.output("out")).size).toBe(24);
    expect(rig.output("out")).toHaveLength(24);
    await rig.setTime(HOUR);
    await sendAll();
    expect(rig.output("out")).toHaveLength(48);
  });
});
