import { describe, expect, test } from "vitest";
import { defineJob, sinks, sources, windows } from "weirflow";
import { COUNT, pipeline } from "../support/pipeline.js";
import { HOUR, isEntryPut, MINUTE, Rig } from "../support/rig.js";

/** Event time is far from the clock, which begins at 0. */
const T = 1000 * HOUR;

function hourly(options = { advanceAfter: "1m" }, jobOptions = {}, before = (stream) => stream) {
  return pipeline(
    (stream) =>
      before(stream)
        .withEventTime((time) => time, options)
        .keyBy(() => "k")
        .window(windows.tumbling("1h"))
        .aggregate("w", COUNT)
        .map(({ value }) => value),
    { restart: { strategy: "fixed-delay", attempts: 1000, delay: "1m" }, ...jobOptions },
  );
}

async function withOneRecord(job = hourly()) {
  const rig = await Rig.of(job);
  await rig.send("in", T + 50 * MINUTE);
  return rig;
}

async function outputAt(rig, ...times) {
  const outputs = [];
  for (const time of times) {
    await rig.setTime(time);
    outputs.push([...rig.output("out")]);
  }
  return outputs;
}

describe("advanceAfter", () => {
  test("goes on from the highest timestamp at the pace of the clock, less maxDelay", async () => {
    const rig = await withOneRecord(hourly({ advanceAfter: "1m", maxDelay: "2m" }));
    expect(await outputAt(rig, 13 * MINUTE - 1, 13 * MINUTE)).toEqual([[], [1]]);
  });

  test("begins again with a newer record", async () => {
    const rig = await withOneRecord();
    await rig.setTime(10 * MINUTE);
    await rig.send("in", T + 51 * MINUTE);
    expect(await outputAt(rig, 20 * MINUTE - 1, 20 * MINUTE)).toEqual([[], [2]]);
  });

  test.each([50, 49])("is only paused by a record of minute %i, which is no newer", async (minute) => {
    const rig = await withOneRecord();
    await rig.setTime(5 * MINUTE);
    await rig.send("in", T + minute * MINUTE);
    expect(await outputAt(rig, 12 * MINUTE - 1, 12 * MINUTE)).toEqual([[], [2]]);
  });

  test("needs no sweep for windows that close one after the other", async () => {
    const job = pipeline((stream) =>
      stream
        .withEventTime(Number, { advanceAfter: "1s" })
        .keyBy(() => "k")
        .window(windows.sliding("15s", "5s"))
        .aggregate("w", COUNT),
    );
    const rig = await Rig.of(job);
    await rig.send("in", 0);
    rig.host.sweep = () => rig.host.runUntilIdle();
    const closedAt = [];
    for (let second = 1; second < 20; second++) {
      await rig.setTime(second * 1000);
      closedAt[rig.output("out").length] ??= second;
    }
    expect(closedAt).toEqual([1, 6, 11, 16]);
  });

  test("leaves a job alone while no window is due", async () => {
    const rig = await withOneRecord();
    await outputAt(rig, MINUTE, 2 * MINUTE, 3 * MINUTE);
    const bellsUntil = async (end) => {
      let bells = 0;
      const { take } = rig.platform.doorbells;
      rig.platform.doorbells.take = (...args) => {
        const taken = take.apply(rig.platform.doorbells, args);
        bells += taken.filter(({ operator }) => operator !== null).length;
        return taken;
      };
      while (rig.now < end) await rig.setTime(rig.now + MINUTE);
      return bells;
    };
    expect(await bellsUntil(10 * MINUTE)).toBe(0);
    await bellsUntil(20 * MINUTE);
    expect([rig.output("out"), await bellsUntil(HOUR)]).toEqual([[1], 0]);
  });

  test("does not pass records that wait while the source gets no invocation", async () => {
    const rig = await withOneRecord();
    await rig.post("in", [T + 52 * MINUTE]);
    await rig.runWithout("in");
    await rig.sweepAfter(HOUR, "in");
    expect(await outputAt(rig, HOUR + 1, 2 * HOUR)).toEqual([[], [2]]);
  });

  test("does not pass records that came after it had looked", async () => {
    const rig = await withOneRecord();
    await rig.sweepAfter(5 * MINUTE);
    await rig.sweepAfter(6 * MINUTE, "in");
    const stalled = await rig.stall("in", isEntryPut);
    await rig.post("in", [T + 61 * MINUTE]);
    await rig.sweepAfter(2 * HOUR, "in");
    await stalled.resume();
    await rig.finish();
    expect(rig.output("out")).toEqual([1, 1]);
  });

  test("waits for an operator before it that is failing", async () => {
    let isDown = false;
    const call = (stream) => stream.mapAsync("call", async (time) => (isDown ? JSON.parse("") : time));
    const rig = await withOneRecord(hourly(undefined, {}, call));
    isDown = true;
    await rig.post("in", [T + 52 * MINUTE]);
    for (let round = 0; round < 3; round++) await expect(rig.setTime(rig.now + HOUR)).rejects.toThrow("call");
    expect(rig.output("out")).toEqual([]);
    isDown = false;
    for (let round = 0; round < 2; round++) await rig.setTime(rig.now + HOUR);
    expect(rig.output("out")).toEqual([2]);
  });

  test("waits for a source that says that it is behind", async () => {
    const records = [T];
    let isThrottled = true;
    const source = sources.custom({
      async pull(ctx) {
        for (const record of records.splice(0)) ctx.emit(record);
        if (isThrottled) ctx.behind();
        return "idle";
      },
    });
    const job = defineJob({ name: "pulled" }, (builder) => {
      const keyed = builder.source("in", source).withEventTime(Number, { advanceAfter: "1m" }).keyBy(String);
      keyed.window(windows.tumbling("1m")).aggregate("w", COUNT).sink("out", sinks.log());
    });
    const rig = await Rig.of(job, { config: { offline: false, feeds: [] } });
    expect(await outputAt(rig, HOUR)).toEqual([[]]);
    isThrottled = false;
    expect((await outputAt(rig, 2 * HOUR))[0]).toHaveLength(1);
  });

  test("does not count the time for which the job was stopped", async () => {
    const rig = await withOneRecord();
    await rig.setTime(5 * MINUTE);
    await rig.perform({ kind: "stop" });
    await rig.setTime(HOUR);
    await rig.perform({ kind: "resume" });
    expect(await outputAt(rig, HOUR + 6 * MINUTE - 1, HOUR + 6 * MINUTE)).toEqual([[], [1]]);
  });

  test.each([
    ["the source", (stream) => stream],
    ["an operator", (stream) => stream.keyBy(String).process("a", { onRecord: (time, ctx) => ctx.emit(time) })],
  ])("in %s survives a restore and a rescale", async (_, before) => {
    const rig = await withOneRecord(hourly(undefined, {}, before));
    await rig.setTime(4 * MINUTE);
    await rig.restore({ parallelism: 3 });
    await rig.setTime(8 * MINUTE);
    await rig.perform({ kind: "rescale", parallelism: 2 });
    expect(await outputAt(rig, 11 * MINUTE - 1, 11 * MINUTE)).toEqual([[], [1]]);
  });

  test("is not held back by subtasks that have never had a record", async () => {
    const spread = (stream) => stream.keyBy(String).process("a", { onRecord: (time, ctx) => ctx.emit(time) });
    const rig = await withOneRecord(hourly(undefined, { parallelism: 3 }, spread));
    expect(await outputAt(rig, 11 * MINUTE)).toEqual([[1]]);
  });
});

test("without it, a long silence with open windows is a warning that names it", async () => {
  const warningsAt = async (rig, time) => {
    await rig.setTime(time);
    return (await rig.client.warnings(await rig.client.job())).warnings;
  };
  const rig = await withOneRecord(hourly({}));
  expect(await warningsAt(rig, 4 * MINUTE)).toEqual([]);
  expect(await warningsAt(rig, 6 * MINUTE)).toMatchObject([
    { operator: "w", message: expect.stringContaining("advanceAfter") },
  ]);
  expect(await warningsAt(await withOneRecord(), 6 * MINUTE)).toEqual([]);
});
