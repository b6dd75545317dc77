import { describe, expect, test } from "vitest";
import { windows } from "weirflow";
import { firings, sendAt, start, startWindows, stored } from "../support.js";

describe.for([
  { fn: "reduce", cold: false },
  { fn: "aggregate", cold: true },
  { fn: "process", cold: true },
] as const)("with $fn", ({ fn, cold }) => {
  test.for([
    {
      name: "tumbling windows, across zero",
      assigner: windows.tumbling(10),
      times: [-1, 0, 9, 10, -10, 35],
      expected: ["-10..0: -1 -10", "0..10: 0 9", "10..20: 10", "30..40: 35"],
    },
    {
      name: "tumbling windows with an offset",
      assigner: windows.tumbling(10, { offset: -3 }),
      times: [-4, -3, 6, 7],
      expected: ["-13..-3: -4", "-3..7: -3 6", "7..17: 7"],
    },
    {
      name: "sliding windows with an offset",
      assigner: windows.sliding(10, 5, { offset: 1 }),
      times: [1, 5, 6],
      expected: ["-4..6: 1 5", "1..11: 1 5 6", "6..16: 6"],
    },
    {
      name: "sliding windows with gaps between them",
      assigner: windows.sliding(2, 10),
      times: [1, 2, 9, 10],
      expected: ["0..2: 1", "10..12: 10"],
    },
    {
      name: "sessions that touch, and that a record bridges",
      assigner: windows.session(10),
      times: [0, 10, 21, 60, 40, 50],
      expected: ["0..20: 0 10", "21..31: 21", "40..70: 40 60 50"],
    },
  ])("$name fire, and leave no state or timer", async ({ assigner, times, expected }) => {
    const harness = await startWindows(assigner, { fn }, { cold });
    await sendAt(harness, times);
    expect(await stored(harness)).not.toEqual([]);
    await harness.watermark("in", 100);

    expect(firings(harness)).toEqual(expected);
    expect(harness.output("late")).toEqual([]);
    expect(await stored(harness)).toEqual([]);
  });

  test("a count window fires at each third record of a key, and then holds nothing", async () => {
    const harness = await startWindows(windows.count(3), { fn }, { cold });
    await sendAt(harness, [5, 4]);
    await sendAt(harness, [7, 8], "b");
    expect(await stored(harness)).not.toEqual([]);
    await sendAt(harness, [3, 2, 1, 0]);
    await sendAt(harness, [9], "b");

    expect(firings(harness)).toEqual(["0..3: 5 4 3", "0..3: 2 1 0", "0..3: 7 8 9"]);
    expect(await stored(harness)).toEqual([]);
  });

  test.for([
    { purge: false, again: "0..10: 1 2" },
    { purge: true, again: "0..10: 2" },
  ])("a window fires again until its lateness is over (purge: $purge)", async ({ purge, again }) => {
    const harness = await startWindows(windows.tumbling(10), { fn, purge, allowedLateness: 5 }, { cold });
    await sendAt(harness, [1]);
    await harness.watermark("in", 8);
    expect(firings(harness)).toEqual([]);
    await harness.watermark("in", 9);
    expect(firings(harness)).toEqual(["0..10: 1"]);
    await harness.watermark("in", 13);
    await sendAt(harness, [2]);
    await harness.watermark("in", 14);
    await sendAt(harness, [3]);

    expect(firings(harness)).toEqual(["0..10: 1", again]);
    expect(harness.records("late")).toMatchObject([{ value: 3, timestamp: 3 }]);
    expect(await stored(harness)).toEqual([]);
  });

  test("a late record merges two sessions that have fired", async () => {
    const harness = await startWindows(windows.session(5), { fn, allowedLateness: 20 }, { cold });
    await sendAt(harness, [0, 10]);
    await harness.watermark("in", 15);
    await harness.checkpoint();
    await sendAt(harness, [5]);
    await harness.watermark("in", 34);

    expect(firings(harness)).toEqual(["0..5: 0", "10..15: 10", "0..15: 0 10 5"]);
    expect(await stored(harness)).toEqual([]);
  });
});

test("a record is late only if none of its windows takes it, and is then counted", async () => {
  const harness = await startWindows(windows.sliding(10, 5));
  await harness.watermark("in", 9);
  await sendAt(harness, [7, 4]);
  await harness.watermark("in", 14);

  expect(firings(harness)).toEqual(["5..15: 7"]);
  expect(harness.output("late")).toEqual([4]);
  const task = (await harness.host.client.tasks()).find(({ operator }) => operator === "op")!;
  const [, , lateRecords] = task.progress.counts;
  expect(lateRecords).toBe(1);
});

test("a closed window stays closed after a restore", async () => {
  const harness = await startWindows();
  await sendAt(harness, [1, 11]);
  await harness.watermark("in", 9);
  await harness.restore({ parallelism: 3 });
  await sendAt(harness, [2, 12]);
  await harness.finish();

  expect(firings(harness)).toEqual(["0..10: 1", "10..20: 11 12"]);
  expect(harness.output("late")).toEqual([2]);
});

test.for([
  { name: "tumbling", assigner: windows.tumbling(10, { time: "processing" }), expected: ["0..10: 1 2", "10..20: 3"] },
  {
    name: "sliding",
    assigner: windows.sliding(20, 10, { time: "processing" }),
    expected: ["-10..10: 1 2", "0..20: 1 2 3", "10..30: 3"],
  },
  { name: "session", assigner: windows.session(10, { time: "processing" }), expected: ["0..20: 1 2 3"] },
])("processing-time $name windows follow the clock, and leave nothing", async ({ assigner, expected }) => {
  const harness = await startWindows(assigner);
  for (const [index, now] of [0, 9, 10].entries()) {
    await harness.setTime(now);
    await harness.send("in", { key: "a", time: index + 1 });
  }
  await harness.setTime(30);

  expect(firings(harness)).toEqual(expected);
  expect(await stored(harness)).toEqual([]);
});

test("a window's results are in time for the window after it", async () => {
  const harness = await start(
    (keyed) =>
      keyed
        .window(windows.tumbling(5))
        .process("first", (_events, ctx) => ctx.start)
        .keyBy(() => "all")
        .window(windows.tumbling(10))
        .process("op", (results) => ({ times: results.map((result) => result.value).sort() })),
    { parallelism: 3 },
  );
  await sendAt(harness, [1, 9, 10]);
  await sendAt(harness, [8], "b");
  await harness.watermark("in", 9);

  expect(firings(harness)).toEqual(["0..10: 0 5 5"]);
});

test.for([false, true])("a session that grows moves its timer only when that fires (cold: %s)", async (cold) => {
  const harness = await startWindows(windows.session(10), {}, { cold });
  const timers = async () =>
    (await stored(harness)).filter((address) => address[0] === "#").map((address) => Number(address.slice(4, 20)));
  await sendAt(harness, [0, 5, 8, 30, 35]);
  expect(await timers()).toEqual([9, 39]);
  await harness.watermark("in", 12);
  expect([firings(harness), await timers()]).toEqual([[], [17, 39]]);

  await sendAt(harness, [18, 25]);
  expect(await timers()).toEqual([17]);
  await harness.watermark("in", 43);
  expect(firings(harness)).toEqual([]);
  await harness.watermark("in", 44);
  expect([firings(harness), await stored(harness)]).toEqual([["0..45: 0 5 8 18 30 35 25"], []]);
});

test("a record without a timestamp stops an event-time window, with the remedy", async () => {
  const harness = await startWindows();
  await expect(harness.send("in", { key: "a", time: 1 })).rejects.toThrow("Add withEventTime");
});

test("settings that cannot work are refused", () => {
  expect(() => windows.tumbling(0)).toThrow("at least 1 ms");
  expect(() => windows.tumbling("1h", { offset: "-1h" })).toThrow("Keep it below");
  expect(() => windows.sliding("1d", "1s")).toThrow("Use a longer slide");
  expect(() => startWindows(windows.tumbling(5), { purge: "false" })).toThrow("purge");
  const unmergeable = { create: () => 0, add: (sum: number) => sum + 1, result: (sum: number) => sum };
  expect(() => start((keyed) => keyed.window(windows.session(5)).aggregate("op", unmergeable))).toThrow(
    "needs a merge",
  );
});
