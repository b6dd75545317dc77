import { describe, expect, test } from "vitest";
import { defineJob, listState, mapState, sinks, sources, valueState, windows } from "weirflow";
import { MAINTENANCE } from "../../../src/log/running-job.js";
import { seededRandom } from "../../../src/util/random.js";
import { COUNT, pipeline } from "../../support/pipeline.js";
import { HOUR, MINUTE, Rig, words } from "../../support/rig.js";
import { never, SECOND, Service, TimedRig } from "../../support/timed-rig.js";

// The rig fails a test in which a function outlives its minute.

const SET_ASIDE = { onError: "dead-letter" };
const toSink = (sink, options?) =>
  defineJob({ name: "test" }, (job) => {
    job.source("in", sources.http()).sink("out", sink, options);
  });
const oneKey = (definition, options?) =>
  pipeline((stream) => stream.keyBy(() => "k").process("p", definition, options));
const transactions = (parts) =>
  sinks.twoPhase({ begin: (ctx) => ctx.transactionId, write() {}, prepare() {}, commit() {}, abort() {}, ...parts });

/** The most items that one flush of the operator has written. */
function largestFlush(rig) {
  const flushes = new Map();
  for (const { version } of rig.platform.stateTable.items()) flushes.set(version, (flushes.get(version) ?? 0) + 1);
  return Math.max(...flushes.values());
}

describe("a batch", () => {
  test("ends in time although records behind a busy key have begun early", async () => {
    const service = new Service();
    const keys = words(600).map((word, index) => (index % 50 === 49 ? word : "busy"));
    const definition = {
      state: { n: valueState({ default: 0 }) },
      async onRecord(key, ctx) {
        ctx.state.n.update((await ctx.state.n.value()) + 1);
        await service.call(rig, key, 150);
        ctx.emit(key);
      },
    };
    const rig = await TimedRig.of(pipeline((stream) => stream.keyBy((key) => key).process("p", definition)));
    await rig.feed(keys);
    expect(rig.output("out")).toEqual(keys);
    expect(await rig.run(rig.state("p", "n", "busy"))).toBe(588);
    expect(rig.entries("log#p#").length).toBeGreaterThan((588 * 150) / (11 * SECOND));
  });

  test("keeps to its bound on changed items although all its records miss the cache", async () => {
    const job = pipeline((stream) =>
      stream
        .withEventTime(() => HOUR)
        .keyBy((key) => key)
        .window(windows.sliding(40, 1))
        .aggregate("p", COUNT),
    );
    const rig = await TimedRig.of(job, { tuning: { flushItems: 1000 } });
    await rig.feed(words(300));
    // Of 24,000 in all. Up to 4,000 reads are under way as the batch fills up, and each brings a window and a timer.
    expect(largestFlush(rig)).toBeGreaterThanOrEqual(1000);
    expect(largestFlush(rig)).toBeLessThan(3000 + 2 * 4000);
  });

  test("starts no more calls once the results that wait behind a slow one have filled it", async () => {
    const service = new Service();
    const call = (key) => service.call(rig, key, key === "w0" ? SECOND : 1).then(() => "x".repeat(1000));
    const rig = await TimedRig.of(
      pipeline((stream) => stream.mapAsync("p", call)),
      { tuning: { batchBytes: 50_000 } },
    );
    await rig.feed(words(300));
    expect(service.calls.filter(({ at }) => at < SECOND).length).toBeLessThan(80);
    expect(rig.output("out")).toHaveLength(300);
  });
});

describe("a sink", () => {
  test.each([
    ["custom", (write) => sinks.custom({ write, batchSize: 4 })],
    ["two-phase", (write) => transactions({ write: (_, records) => write(records), batchSize: 4 })],
  ])("that is %s gets at most batchSize records in a write", async (_, sinkOf) => {
    const sizes = [];
    const rig = await TimedRig.of(toSink(sinkOf((records) => sizes.push(records.length))));
    await rig.feed(words(10));
    expect(sizes).toEqual([4, 4, 2]);
  });

  test("that is slow runs out of time once, keeps the size that fits, and gets more when it is fast again", async () => {
    const writes = [];
    let msForOne = 90;
    async function write(records, { signal }) {
      writes.push({ size: records.length, signal });
      await rig.sleep(records.length * msForOne);
    }
    const rig = await TimedRig.of(toSink(sinks.custom({ write })), { cold: true });
    await rig.feed(words(3000));
    expect(writes.filter(({ signal }) => signal.aborted).map(({ size }) => size)).toEqual([1000]);
    expect(Math.max(...writes.slice(1).map(({ size }) => size))).toBe(Math.floor(MINUTE / 4 / 90));
    expect(rig.output("out")).toEqual(words(3000));

    msForOne = 1;
    await rig.feed(words(3000));
    expect(writes.map(({ size }) => size).lastIndexOf(1000)).toBeGreaterThan(0);
  });

  test("that hangs on one record is shown as waiting, and fails only that record", async () => {
    const write = (records) => (records.some(({ value }) => value === "w5") ? never() : undefined);
    const rig = await TimedRig.of(toSink(sinks.custom({ write }), SET_ASIDE));
    const waits = rig.sleep(6 * SECOND).then(() => rig.waits());
    await rig.feed(words(12));
    expect(await waits).toMatchObject([{ operator: "out", what: "the sink's write", since: 0 }]);
    expect(await rig.deadLetters()).toMatchObject([{ value: "w5" }]);
    expect(rig.output("out")).toEqual(words(12).toSpliced(5, 1));
  });
});

describe("a checkpoint's transactions", () => {
  test("are committed over as many invocations as they need, each once", async () => {
    const committed = [];
    const commit = (id) => rig.sleep(5 * SECOND).then(() => committed.push(id));
    const rig = await TimedRig.of(toSink(transactions({ commit, batchSize: 1 })));
    await rig.feed(words(30));
    await rig.run(rig.checkpoint());
    expect([committed.length, new Set(committed).size]).toEqual([30, 30]);
  });

  test("are not committed again after a later one has failed", async () => {
    const committed = [];
    let allowed = 10;
    const commit = (id) => (allowed-- > 0 ? committed.push(id) : Promise.reject(new Error("429")));
    const rig = await TimedRig.of(toSink(transactions({ commit, batchSize: 1 })));
    await rig.feed(words(15));
    await expect(rig.run(rig.checkpoint())).rejects.toThrow("429");
    allowed = 10;
    await rig.pass(MINUTE);
    expect([committed.length, new Set(committed).size]).toEqual([15, 15]);
  });

  test("do not use up the function with an abort that hangs", async () => {
    const write = (_, records) =>
      records.length > 1 ? Promise.reject(new Error("too many")) : records[0].value === "b" && never();
    let aborts = 0;
    const rig = await TimedRig.of(toSink(transactions({ write, abort: () => aborts++ > 0 && never() }), SET_ASIDE));
    await rig.feed(["a", "b"]);
    expect([rig.output("out"), (await rig.deadLetters()).length]).toEqual([["a"], 1]);
    expect(aborts).toBeGreaterThan(1);
  });
});

describe("reads of state", () => {
  const roundTrips = (rig) => new Set(rig.stateRequests.map(({ at }) => at)).size;

  test("by forEachKey go to many key groups at once", async () => {
    const job = pipeline(
      (stream, builder) =>
        stream
          .keyBy((key) => key)
          .connect(builder.source("rules", sources.http()).broadcast())
          .process("p", {
            state: { n: valueState() },
            onRecord: (_, ctx) => ctx.state.n.update(1),
            onBroadcast: (_, ctx) => ctx.forEachKey("n", (key) => ctx.emit(key)),
          }),
      { maxParallelism: 1024 },
    );
    const rig = await TimedRig.of(job, { cold: true });
    await rig.feed(words(5));
    await rig.run(rig.checkpoint());
    rig.stateMs = 5;
    await rig.run(rig.send("rules", 1));
    expect(rig.output("out").sort()).toEqual(words(5));
    expect(roundTrips(rig)).toBeLessThanOrEqual(1024 / 16);
  });

  test("under Promise.all share one round trip", async () => {
    const onRecord = async (ids, ctx) => ctx.emit(await Promise.all(ids.map((id) => ctx.state.m.contains(id))));
    const rig = await TimedRig.of(oneKey({ state: { m: mapState() }, onRecord }));
    rig.stateMs = 5;
    await rig.feed([words(500)]);
    expect([roundTrips(rig), rig.output("out")]).toEqual([1, [Array(500).fill(false)]]);
  });
});

describe.each([
  ["map", mapState(), (map, word) => map.put(word, word), (map) => map.values()],
  ["list", listState(), (list, word) => list.add(word), (list) => list],
])("a large %s", (kind, descriptor, add, valuesOf) => {
  // A list packs short elements into one item.
  const prefix = kind === "list" ? "x".repeat(2000) : "w";
  const job = oneKey({
    state: { all: descriptor },
    async onRecord(word, ctx) {
      if (word === "clear") return ctx.state.all.clear();
      if (word !== "look") return add(ctx.state.all, word);
      const values = [];
      for await (const value of valuesOf(ctx.state.all)) values.push(value);
      ctx.emit(values);
    },
  });
  const filled = async (options) => {
    const rig = await TimedRig.of(job, options);
    await rig.feed(words(900, prefix));
    await rig.run(rig.checkpoint());
    return rig;
  };

  test("is cleared over several batches, and keeps what is added after the clear", async () => {
    const rig = await filled({ cold: true, tuning: { clearRows: 10, flushItems: 20 } });
    const items = rig.platform.stateTable.items().length;
    await rig.feed(["clear", "kept", "look"]);
    await rig.feed(["look"]);
    await rig.run(rig.checkpoint());
    expect(rig.output("out")).toEqual([["kept"], ["kept"]]);
    expect(items).toBeGreaterThan(100);
    expect(largestFlush(rig)).toBeLessThanOrEqual(50);
    expect(rig.platform.stateTable.items().filter(({ data }) => data).length).toBeLessThanOrEqual(2);
  });

  test("that was emptied has its tombstones read once", async () => {
    const rig = await filled({});
    await rig.feed(["clear"]);
    await rig.run(rig.checkpoint());
    await rig.feed(["look"]);
    rig.stateRequests.length = 0;
    await rig.feed(Array(50).fill("look"));
    expect([rig.stateRequests, rig.output("out")]).toEqual([[], Array(51).fill([])]);
  });
});

test("a record that changes more state than its function can hold fails, and says what to do", async () => {
  const large = "x".repeat(2 ** 20);
  const onRecord = (count, ctx) => ctx.state.m.putAll(words(count).map((word) => [word, large]));
  const rig = await Rig.of(oneKey({ state: { m: mapState() }, onRecord }, { memory: 128, ...SET_ASIDE }));
  await rig.sendAll("in", [100, 1]);
  expect(await rig.deadLetters()).toMatchObject([
    { value: 100, error: { message: expect.stringMatching(/more state than fits .* 128 MB\. Spread/) } },
  ]);
  expect((await rig.state("p", "m", "k")).size).toBe(1);
});

test("a hook that hangs is shown, and then fails with its name", async () => {
  let hangs = false;
  const rig = await TimedRig.of(oneKey({ onRecord() {}, snapshotState: () => hangs && never() }));
  hangs = true;
  const waits = rig.sleep(6 * SECOND).then(() => rig.waits());
  await expect(rig.feed(["a"])).rejects.toThrow("snapshotState had not ended shortly before the function's timeout");
  expect(await waits).toMatchObject([{ operator: "p", what: "snapshotState" }]);
});

test("a search through the tombstones of deleted timers is spread over batches", async () => {
  const definition = {
    onRecord: ([action, time], ctx) => ctx.timers.processing[action](HOUR + time),
    onTimer: ({ time }, ctx) => ctx.emit(time - HOUR),
  };
  const rig = await TimedRig.of(
    pipeline((stream) => stream.keyBy(() => "k").process("p", definition), { maxParallelism: 1 }),
    { cold: true },
  );
  const times = Array.from({ length: 3000 }, (_, time) => time);
  for (const requests of [times.map((time) => ["set", time]), times.slice(0, -1).map((time) => ["delete", time])]) {
    await rig.feed(requests);
    await rig.run(rig.checkpoint());
  }
  // Stands for many more pages.
  rig.stateMs = 5 * SECOND;
  await rig.pass(2 * HOUR);
  expect(rig.output("out")).toEqual([2999]);
});

test("a warm function that is far behind loads its task anew, and does not replay all that it has missed", async () => {
  const random = seededRandom(1);
  const definition = {
    state: { last: valueState() },
    async onRecord(n, ctx) {
      ctx.emit((await ctx.state.last.value())?.n);
      ctx.state.last.update({ n, filler: Array.from({ length: 1000 }, random) });
    },
  };
  const rig = await Rig.of(oneKey(definition), { tuning: { flushBytes: 50_000 } });
  let bodies = 0;
  const counting = rig.through(({ port, method }, proceed) => {
    if (port === "blobs" && method === "get") bodies++;
    return proceed();
  });
  const stale = rig.function("p", counting);
  await stale.invoke();
  for (let n = 0; n < 40; n++) await rig.send("in", n);
  await rig.post("in", [40]);
  await rig.runWithout("p");
  await stale.invoke();
  await rig.setTime(0);
  expect(bodies).toBeLessThan(10);
  expect(rig.output("out").at(-1)).toBe(39);
});

test("the state that a restore has replaced is removed over several invocations", async () => {
  const job = pipeline((stream) => stream.keyBy((key) => key).reduce("p", (first) => first), { maxParallelism: 256 });
  const rig = await TimedRig.of(job);
  await rig.feed(["a"]);
  const { location } = await rig.run(rig.perform({ kind: "savepoint" }));
  await rig.run(rig.perform({ kind: "restore", from: location }));
  expect(rig.platform.stateTable.items()).toHaveLength(2);
  // Stands for many more key groups and operators.
  rig.stateMs = 1500;
  const maintenance = rig.sleep(HOUR).then(() => rig.platform.doorbells.ring([MAINTENANCE]));
  await rig.run(maintenance.then(() => rig.host.runUntilIdle()));
  expect((await rig.client.job()).retired).toEqual([]);
  expect(rig.platform.stateTable.items()).toHaveLength(1);
});
