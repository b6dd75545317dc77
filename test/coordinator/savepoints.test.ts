import { describe, expect, test } from "vitest";
import { defineJob, sinks, sources, valueState, windows } from "weirflow";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { counting, HOUR, isItemPut, Rig, words } from "../support/rig.js";

const DAY = 24 * HOUR;
const statusOf = async (rig) => (await rig.client.job()).status;

describe("savepoints", () => {
  test("one taken under load at parallelism 4, with two sources, is one cut", async () => {
    const job = defineJob({ name: "cut", parallelism: 4, checkpoints: { interval: false } }, (job) => {
      const counter = () => ({
        state: { n: valueState({ default: 0 }) },
        async onRecord(word, ctx) {
          ctx.state.n.update((await ctx.state.n.value()) + 1);
          ctx.emit(word);
        },
      });
      const [a, b] = ["a", "b"].map((uid) => job.source(uid, sources.http({ partitions: 4 })));
      a.union(b)
        .keyBy((word) => word)
        .process("words", counter())
        .keyBy((word) => word.length)
        .process("lengths", counter())
        .sink("out", sinks.log());
    });
    const rig = await Rig.of(job, { tuning: { batchRecords: 7 } });
    let triggerId: string;
    for (let round = 0; round < 60; round++) {
      await rig.post(round % 2 ? "a" : "b", words(20), { partition: (round >> 1) % 4 });
      if (round === 25) triggerId = await rig.client.request({ kind: "savepoint" });
      for (let step = 0; step < 2; step++) await rig.host.step();
    }
    await rig.host.runUntilIdle();
    const { location, checkpointId } = (await rig.client.operation(triggerId)).outcome;
    const positions = (await rig.client.acknowledgements(checkpointId)).flatMap(({ snapshot }) => snapshot.positions);
    const read = positions.reduce((sum, { seq, offset }) => sum + seq * 20 + offset, 0);
    expect(read).toBeGreaterThan(100);
    expect(read).toBeLessThan(1200);

    // In another stage, which has no input to replay, the state is the savepoint's alone.
    const other = await stage(rig, job, location);
    const total = async (operator, keys) =>
      (await Promise.all(keys.map((key) => other.state(operator, "n", key)))).reduce((a, b) => a + b);
    expect(await total("words", words(20))).toBe(read);
    expect(await total("lengths", [2, 3])).toBe(read);
  });

  /** A new job, started from a copy of a savepoint. */
  async function stage(rig, job, location, options = {}) {
    const other = new Rig(job, options);
    const source = rig.platform.blobsAt(location);
    for await (const { name } of source.list(""))
      await other.platform.blobsAt("s3://moved/here").put(name, await source.get(name));
    expect((await other.perform({ kind: "start", from: "s3://moved/here" })).error).toBeUndefined();
    return other;
  }

  test("it can be moved, and restores into another stage, backend and parallelism", async () => {
    const rig = await Rig.of(counting({ parallelism: 3 }));
    await rig.sendAll("in", words(100));
    const other = await stage(rig, counting(), (await rig.perform({ kind: "savepoint" })).location, {
      backend: "heap",
      parallelism: 2,
    });
    await other.sendAll("in", words(100));
    expect(other.output("out").sort()).toEqual(
      words(100)
        .map((word) => `${word}=2`)
        .sort(),
    );
  });

  test("a repeated trigger id takes no second one", async () => {
    const rig = await Rig.of(counting());
    for (let i = 0; i < 3; i++) {
      await rig.client.request({ kind: "savepoint" }, "nightly");
      await rig.host.runUntilIdle();
    }
    expect(await rig.blobNames("savepoints/")).toHaveLength(1);
    await expect(rig.client.request({ kind: "stop" }, "nightly")).rejects.toThrow("belongs to an earlier savepoint");
  });

  test("writing and loading it go on across invocations", async () => {
    const rig = await Rig.of(counting({ parallelism: 2 }), { tuning: { sliceItems: 20 } });
    await rig.sendAll("in", words(300));
    const hurried = async (request) => {
      const triggerId = await rig.client.request(request);
      let invocations = 0;
      for (; !(await rig.client.operation(triggerId)).outcome; invocations++) {
        await rig.runWithout(null);
        await rig.function(null).invoke(undefined, { timeMs: 0 });
      }
      expect(invocations).toBeGreaterThan(4);
      return (await rig.client.operation(triggerId)).outcome;
    };
    await hurried({ kind: "restore", from: (await hurried({ kind: "savepoint" })).location, parallelism: 3 });
    await rig.sendAll("in", words(300));
    expect(rig.output("out").filter((line) => line.endsWith("=2"))).toHaveLength(300);
  });

  test("a place that cannot be written fails the stop, and the job goes on", async () => {
    const rig = await Rig.of(counting());
    const denied = rig.through((call, proceed) =>
      call.method === "put" && call.args[0] === "_metadata" ? Promise.reject(new Error("Access Denied")) : proceed(),
    );
    await rig.send("in", "a");
    const triggerId = await rig.client.request({ kind: "stop" });
    await rig.post("in", ["a"]);
    for (let i = 0; i < 10; i++) {
      await rig.runWithout(null);
      await rig.function(null, denied).invoke();
    }
    expect((await rig.client.operation(triggerId)).outcome.error).toContain("Access Denied");
    expect(await statusOf(rig)).toBe("RUNNING");
    expect(rig.output("out")).toEqual(["a=1", "a=2"]);
    expect(await rig.blobNames("savepoints/")).toEqual([]);
  });

  test("disposal removes a savepoint, and nothing else", async () => {
    const rig = await Rig.of(counting({ savepoints: { allowedLocations: ["memory://job/checkpoints"] } }));
    await rig.send("in", "a");
    const { location } = await rig.perform({ kind: "savepoint" });
    await rig.platform.blobsAt(location).put("notes.txt", new Uint8Array(1));
    expect(await rig.perform({ kind: "dispose", location })).toEqual({});
    expect(await rig.blobNames("savepoints/")).toEqual([expect.stringMatching(/notes.txt$/)]);
    const checkpoint = await rig.perform({ kind: "checkpoint" });
    expect((await rig.perform({ kind: "dispose", location: checkpoint.location })).error).toContain("is a checkpoint");
  });
});

describe("stopping", () => {
  const committed = [];
  const windowed = defineJob({ name: "windowed" }, (job) => {
    const sink = sinks.twoPhase({
      begin: () => [],
      write: (handle, records) => handle.push(...records.map(({ value }) => value.value)),
      prepare() {},
      commit: (handle) => committed.push(...handle),
      abort() {},
    });
    job
      .source("in", sources.http())
      .withEventTime((time) => time)
      .keyBy(() => 0)
      .window(windows.tumbling(10))
      .process("w", (times) => times.length)
      .sink("out", sink);
  });

  test("without drain, windows stay open; input waits in the inbox, and a resume goes on", async () => {
    committed.length = 0;
    const rig = await Rig.of(windowed);
    await rig.sendAll("in", [1, 2, 11]);
    await rig.perform({ kind: "savepoint" });
    expect(committed).toEqual([]);
    await rig.perform({ kind: "stop" });
    expect([await statusOf(rig), committed]).toEqual(["FINISHED", [2]]);

    await rig.post("in", [12, 13, 25]);
    await rig.setTime(HOUR);
    expect(rig.output("out")).toHaveLength(1);
    await rig.perform({ kind: "resume", parallelism: 2 });
    expect(rig.output("out")).toMatchObject([{ value: 2 }, { value: 3 }]);
  });

  test("with drain, all that was acknowledged is read, every window fires, and the sink commits", async () => {
    committed.length = 0;
    const rig = await Rig.of(windowed);
    await rig.post("in", [1, 2, 11]);
    rig.platform.doorbells.take();
    await rig.perform({ kind: "stop", drain: true });
    expect([await statusOf(rig), committed]).toEqual(["FINISHED", [2, 1]]);
  });

  test("a job whose input ends finishes by itself, after its last checkpoint", async () => {
    committed.length = 0;
    const rig = await Rig.of(windowed);
    await rig.post("in", [1, 11], { end: true });
    await rig.host.runUntilIdle();
    expect([await statusOf(rig), committed]).toEqual(["FINISHED", [1, 1]]);
  });
});

describe("rescale", () => {
  test("up and down while input arrives, it copies no item and loses no record", async () => {
    const rig = await Rig.of(counting({ parallelism: 2 }));
    await rig.sendAll("in", words(200));
    await rig.checkpoint();
    const calls = [];
    await rig.client.request({ kind: "rescale", parallelism: 7 });
    await new MemoryHost(
      rig.through((call, proceed) => calls.push(call) && proceed()),
      rig.host.definition,
    ).runUntilIdle();
    expect(
      calls.filter(
        (call) =>
          call.port === "state" || (call.port === "blobs" && call.args[0].includes("state-") && call.method === "put"),
      ),
    ).toEqual([]);
    expect(calls.some(isItemPut)).toBe(false);

    for (const parallelism of [128, 1, 3]) {
      await rig.client.request({ kind: "rescale", parallelism });
      for (let i = 0; i < 4; i++) {
        await rig.post("in", words(200));
        await rig.host.step();
      }
      await rig.host.runUntilIdle();
      expect(await rig.client.tasks()).toHaveLength(1 + 2 * parallelism);
    }
    expect(new Set(rig.output("out")).size).toBe(13 * 200);
    expect(rig.output("out")).toHaveLength(13 * 200);
  });

  test("past the maximum, or of an unknown operator, it is refused at once", async () => {
    const rig = await Rig.of(counting());
    await expect(rig.client.request({ kind: "rescale", parallelism: 129 })).rejects.toThrow(
      "above the maximum parallelism of 128",
    );
    await expect(rig.client.request({ kind: "rescale", parallelism: [["cuont", 2]] })).rejects.toThrow(
      '"in", "count", "out"',
    );
  });
});

describe("restore", () => {
  test("from a retained checkpoint, the source replays from its position", async () => {
    const rig = await Rig.of(counting({ checkpoints: { interval: false, retain: 2 } }));
    await rig.send("in", "a");
    const { location } = await rig.perform({ kind: "checkpoint" });
    await rig.sendAll("in", ["a", "a"]);
    await rig.checkpoint();
    await rig.send("in", "b");
    await rig.age();
    await rig.perform({ kind: "restore", from: location });
    expect(await rig.state("count", "n", "a")).toBe(3);
    expect(rig.output("out").slice(4)).toEqual(["a=2", "a=3", "b=1"]);
  });

  test("where the input is gone, it says so before anything changes", async () => {
    const rig = await Rig.of(counting());
    await rig.send("in", "a");
    const { location } = await rig.perform({ kind: "savepoint" });
    for (let i = 0; i < 3; i++) await rig.send("in", "a");
    await rig.age();
    expect(rig.entries("inbox#")).toHaveLength(3);
    await rig.setTime(8 * DAY);
    const { epoch } = await rig.client.job();

    expect((await rig.perform({ kind: "restore", from: location })).error).toMatch(
      /"in" would have to replay 3 requests.*Nothing has changed/,
    );
    expect(await rig.client.job()).toMatchObject({ status: "RUNNING", epoch });
    await rig.perform({ kind: "restore", from: location, allowMissingRecords: true });
    expect(await rig.state("count", "n", "a")).toBe(1);
  });

  test("a damaged file is named, the job is untouched, and what was loaded is removed", async () => {
    const rig = await Rig.of(counting({ parallelism: 2 }));
    await rig.sendAll("in", words(50));
    const { location } = await rig.perform({ kind: "savepoint" });
    const name = (await rig.blobNames("savepoints/")).at(-1);
    await rig.platform.blobs.put(name, (await rig.platform.blobs.get(name)).slice(0, -1));

    expect((await rig.perform({ kind: "restore", from: location })).error).toContain(`${name} is damaged`);
    await rig.send("in", "w0");
    await rig.age();
    expect(rig.output("out").at(-1)).toBe("w0=2");
    expect(rig.platform.stateTable.items()).toHaveLength(50);
  });

  test("an invocation of the old tasks cannot touch the restored state", async () => {
    const rig = await Rig.of(counting(), { tuning: { flushEntries: 1 } });
    await rig.send("in", "a");
    const { location } = await rig.perform({ kind: "savepoint" });
    await rig.post("in", ["a"]);
    await rig.runWithout("count");
    const old = await rig.stall("count", isItemPut);
    await rig.perform({ kind: "restore", from: location });
    await rig.send("in", "-a");
    await old.resume();
    await rig.runWithout();
    expect(await rig.state("count", "n", "a")).toBeUndefined();
  });
});
