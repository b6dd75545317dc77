// What the manual says of two inputs and their times.
import { expect, test } from "vitest";
import { aggregates, defineJob, sinks, sources, windows } from "weirflow";
import { createHarness } from "weirflow/testing";
import { HOUR, MINUTE } from "../support/rig.js";

const T = 1_700_000_000_000;

/** An order is overdue an hour after its time. The last scan is three days old. */
async function withOldScan(options) {
  const job = defineJob({ name: "parcels" }, (job) => {
    const [orders, scans] = ["orders", "scans"].map((uid) =>
      job
        .source(uid, sources.http())
        .withEventTime(Number, options)
        .keyBy(() => "k"),
    );
    orders
      .connect(scans)
      .process("track", {
        onLeft: (_, ctx) => ctx.timers.event.set(T + HOUR),
        onRight: (_, ctx) => ctx.emit("scanned"),
        onTimer: (_, ctx) => ctx.emit("overdue"),
      })
      .sink("out", sinks.log());
  });
  const harness = await createHarness(job, { now: T });
  await harness.send("scans", T - 72 * HOUR);
  await harness.send("orders", T);
  return harness;
}

test.each([
  [{ advanceAfter: "1m" }, 73],
  [{ advanceAfter: "1m", idleAfter: "1m" }, 1],
])("with %o, the timer fires after %i hours", async (options, hours) => {
  const harness = await withOldScan(options);
  await harness.setTime(T + hours * HOUR);
  expect(harness.output("out")).toEqual(["scanned"]);
  await harness.setTime(T + hours * HOUR + 3 * MINUTE);
  expect(harness.records("out")).toMatchObject([
    { value: "scanned", timestamp: T - 72 * HOUR },
    { value: "overdue", timestamp: T + HOUR },
  ]);
});

test("with both options, the input that has records sets the time", async () => {
  const harness = await withOldScan({ advanceAfter: "1m", idleAfter: "1m" });
  await harness.setTime(T + 2 * MINUTE);
  await harness.send("orders", T + HOUR + 1);
  expect(harness.output("out")).toEqual(["scanned", "overdue"]);
});

async function withRules(timed, usesTime) {
  const job = defineJob({ name: "rules" }, (job) => {
    const rules = timed(job.source("rules", sources.http())).broadcast();
    const checked = job
      .source("readings", sources.http())
      .withEventTime(Number)
      .keyBy(() => "k")
      .connect(rules)
      .process("check", {
        onBroadcast() {},
        onRecord: (_, ctx) => (usesTime === "timer" ? ctx.timers.event.set(T + 1) : ctx.emit(1)),
        onTimer: (_, ctx) => ctx.emit("due"),
      });
    const counted = () => checked.keyBy(String).window(windows.tumbling("1m")).aggregate("w", aggregates.count());
    (usesTime === "window" ? counted() : checked).sink("out", sinks.log());
  });
  const harness = await createHarness(job, { now: T + HOUR });
  await harness.send("rules", "a rule");
  await harness.sendAll("readings", [T, T + HOUR]);
  await harness.setTime(T + HOUR + MINUTE);
  return harness;
}

test.each(["timer", "window"])(
  "a %s that waits for a broadcast without time gets a warning, whose advice works",
  async (kind) => {
    const held = await withRules((rules) => rules, kind);
    expect(held.output("out")).toEqual([]);
    expect(JSON.stringify(await held.warnings())).toMatch(/input from ..rules.. has no event time/);

    const mended = await withRules((rules) => rules.withEventTime(() => 0, { idleAfter: "1s" }), kind);
    expect(mended.output("out")).toHaveLength(1);
    expect(await mended.warnings()).toEqual([]);
  },
);

test("a broadcast without time gets no warning where nothing waits for it", async () => {
  expect(await (await withRules((rules) => rules)).warnings()).toEqual([]);
});
