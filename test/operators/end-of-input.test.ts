import { expect, test } from "vitest";
import { defineJob, sinks, sources, windows } from "weirflow";
import { EngineHarness } from "../../src/testing/harness.js";
import { firings, sendAt, start, startWindows, stored } from "./support.js";

test("a source that ends fires every event-time window, and the job finishes with no state", async () => {
  const job = defineJob({ name: "bounded", parallelism: 2 }, (job) => {
    job
      .source("in", sources.of([1, 3, 20]))
      .withEventTime((time) => time, { maxDelay: "1h" })
      .keyBy(() => "all")
      .window(windows.session(5), { allowedLateness: "1d" })
      .process("op", (times) => ({ times }))
      .sink("out", sinks.log());
  });
  const harness = await new EngineHarness(job, {}).start();

  expect(firings(harness)).toEqual(["1..8: 1 3", "20..25: 20"]);
  expect((await harness.host.client.job())?.status).toBe("FINISHED");
  expect(await stored(harness)).toEqual([]);
});

test("a drain fires event timers and then onEnd, and drops processing timers", async () => {
  const harness = await start((keyed) =>
    keyed.process("op", {
      onRecord({ time }, ctx) {
        ctx.timers.event.set(time);
        ctx.timers.processing.set(time);
      },
      onTimer: ({ domain, time }, ctx) => ctx.emit([domain, time, ctx.watermark]),
      onEnd: (ctx) => ctx.emit("end"),
    }),
  );
  await sendAt(harness, [9, 7]);
  await harness.finish();
  await harness.setTime(60_000);

  expect(harness.output("out")).toEqual([["event", 7, Infinity], ["event", 9, Infinity], "end"]);
});

test.for([
  { name: "processing-time window", assigner: windows.tumbling(10, { time: "processing" }) },
  { name: "count window that is not full", assigner: windows.count(3) },
])("a drain does not fire a $name", async ({ assigner }) => {
  const harness = await startWindows(assigner);
  await sendAt(harness, [1, 2]);
  await harness.finish();

  expect(await stored(harness)).not.toEqual([]);
  expect(firings(harness)).toEqual([]);
});

test("a stop without drain keeps open windows, and they go on after a resume", async () => {
  const harness = await startWindows(windows.tumbling(10), {}, { eventTime: {} });
  await sendAt(harness, [1]);
  expect(await harness.host.perform({ kind: "stop" })).toHaveProperty("location");
  expect(firings(harness)).toEqual([]);

  await harness.host.perform({ kind: "resume", parallelism: 2 });
  await sendAt(harness, [2]);
  await harness.host.perform({ kind: "stop", drain: true });
  expect(firings(harness)).toEqual(["0..10: 1 2"]);
});
