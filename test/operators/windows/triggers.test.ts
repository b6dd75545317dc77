import { expect, test } from "vitest";
import { type Trigger, windows } from "weirflow";
import { firings, sendAt, startWindows, stored } from "../support.js";

const cold = { cold: true };

test("a trigger's four actions", async () => {
  const actions = ["continue", "fire", "purge", "fire-and-purge"] as const;
  const trigger: Trigger<unknown> = { onRecord: (_record, ctx) => actions[ctx.timestamp! % 10] };
  const harness = await startWindows(windows.tumbling(100), { trigger, fn: "process" }, cold);
  await sendAt(harness, [0, 11, 23, 30, 42, 50]);
  await harness.watermark("in", 99);

  expect(firings(harness)).toEqual(["0..100: 0 11", "0..100: 0 11 23", "0..100: 50"]);
  expect(await stored(harness)).toEqual([]);
});

test("a trigger fires early by the clock, and its timers go with the window", async () => {
  const trigger: Trigger<unknown> = {
    onRecord: (_record, ctx) => void ctx.timers.processing.set(ctx.now() + 1000),
    onTimer: () => "fire",
  };
  const harness = await startWindows(windows.tumbling(10), { trigger }, cold);
  await sendAt(harness, [1, 2]);
  await harness.setTime(1000);
  await sendAt(harness, [3]);
  await harness.watermark("in", 9);

  expect(firings(harness)).toEqual(["0..10: 1 2", "0..10: 1 2 3"]);
  expect(await stored(harness)).toEqual([]);
});

test("sessions that merge bring their trigger's state and timers", async () => {
  const trigger: Trigger<unknown, number> = {
    onRecord(_record, ctx) {
      if (ctx.timestamp === 20) ctx.timers.processing.set(500);
      ctx.state = (ctx.state ?? 0) + 1;
      return ctx.state === 3 ? "fire" : "continue";
    },
    onTimer: () => "fire",
    onWindowEnd: () => "continue",
    merge: (a, b) => a + b,
  };
  const harness = await startWindows(windows.session(10), { trigger }, cold);
  await sendAt(harness, [0, 20]);
  await harness.checkpoint();
  await sendAt(harness, [10, 11]);
  await harness.setTime(500);
  await harness.watermark("in", 29);

  expect(firings(harness)).toEqual(["0..30: 0 20 10", "0..30: 0 20 10 11"]);
  expect(await stored(harness)).toEqual([]);
});

test("a trigger cannot delete the timer that closes its window", async () => {
  const trigger: Trigger<unknown> = {
    onRecord(_record, { timers, window }) {
      timers.event.set(window.end - 1);
      timers.event.delete(window.end - 1);
      return "continue";
    },
  };
  const harness = await startWindows(windows.tumbling(10), { trigger });
  await sendAt(harness, [1]);
  await harness.watermark("in", 9);

  expect(firings(harness)).toEqual(["0..10: 1"]);
  expect(await stored(harness)).toEqual([]);
});

test("an unknown action is an error that lists the known ones", async () => {
  const harness = await startWindows(windows.tumbling(10), { trigger: { onRecord: () => "FIRE" as "fire" } });
  await expect(sendAt(harness, [1])).rejects.toThrow("fire-and-purge");
});
