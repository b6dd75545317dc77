import { describe, expect, test } from "vitest";
import { defineJob, shape, sinks, sources } from "weirflow";
import { resolveJob } from "../../src/job/resolve.js";
import { sendToInbox } from "../../src/log/inbox.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { keyGroupOf, subtaskOf } from "../../src/state/key-groups.js";
import type { TimeDomain } from "../../src/state/timers.js";
import type { EngineHarness } from "../../src/testing/harness.js";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { type Event, type Keyed, sendAt, start, stored, upTo } from "./support.js";

const [SECOND, MINUTE, DAY] = [1000, 60_000, 86_400_000];

interface Fired extends Event {
  subtask: number;
  now: number;
}

/** A record sets a timer at its time, or with a negative time deletes that one. `next` lets a timer set another. */
function timers(domain: TimeDomain, next: (time: number) => number | undefined = () => undefined) {
  return (keyed: Keyed) =>
    keyed.process("op", {
      emits: shape<Fired>(),
      onRecord({ time }, ctx) {
        if (time < 0) ctx.timers[domain].delete(-time);
        else ctx.timers[domain].set(time);
      },
      onTimer({ time }, ctx) {
        ctx.emit({ key: ctx.key, time, subtask: ctx.subtask, now: ctx.now() });
        if (next(time) !== undefined) ctx.timers[domain].set(next(time)!);
      },
    });
}

const firedTimes = (harness: EngineHarness) => harness.output<Fired>("out").map((fired) => fired.time);

describe.for(["event", "processing"] as const)("%s-time timers", (domain) => {
  const moveTo = (harness: EngineHarness, time: number) =>
    domain === "event" ? harness.watermark("in", time) : harness.setTime(time);

  test.for([false, true])("fire once, in order, and not early or when deleted (cold: %s)", async (cold) => {
    const harness = await start(timers(domain), { cold });
    await sendAt(harness, [30, 10, 10, 20, 25]);
    await sendAt(harness, [15, 25], "b");
    await harness.checkpoint();
    await sendAt(harness, [-25, -99]);
    await moveTo(harness, 29);
    expect(firedTimes(harness)).toEqual([10, 15, 20, 25]);
    expect(await stored(harness)).toHaveLength(1);

    await moveTo(harness, 30);
    const timestamps = harness.records("out").map((record) => record.timestamp);
    expect(timestamps).toEqual([10, 15, 20, 25, 30].map((time) => (domain === "event" ? time : undefined)));
    expect(await stored(harness)).toEqual([]);
  });

  test.for(["dynamodb", "heap"] as const)("move with their keys on %s", async (backend) => {
    const harness = await start(timers(domain), { parallelism: 2, backend });
    const events = upTo(60).map((index) => ({ key: `key-${index}`, time: index + 1 }));
    await harness.sendAll("in", events);
    await harness.restore({ parallelism: 5 });
    await moveTo(harness, 20);
    expect(await harness.host.perform({ kind: "rescale", parallelism: 3 })).not.toHaveProperty("error");
    await moveTo(harness, 40);
    await harness.restore({ parallelism: 1 });
    await moveTo(harness, 60);

    const owner = ({ key, time }: Event) => subtaskOf(keyGroupOf(key, 128), time <= 20 ? 5 : time <= 40 ? 3 : 1, 128);
    const fired = harness.output<Fired>("out").sort((a, b) => a.time - b.time);
    expect(fired).toMatchObject(events.map((event) => ({ ...event, subtask: owner(event) })));
  });

  test("40 of them, each set by the one before, all fire", async () => {
    const harness = await start(
      timers(domain, (time) => (time < 40 ? time + 1 : undefined)),
      { cold: true, tuning: { batchRecords: 3 } },
    );
    await sendAt(harness, [1]);
    await moveTo(harness, 1000);

    expect(firedTimes(harness)).toEqual(upTo(40).map((index) => index + 1));
  });
});

test("more timers than a task keeps in memory are read back a page at a time, in order", async () => {
  const count = 60_000;
  const harness = await start(timers("event"));
  // 7919 is prime, so the times are 1 to `count` in a scrambled order.
  await harness.sendAll(
    "in",
    upTo(count).map((index) => ({ key: `key-${index % 4}`, time: ((index * 7919) % count) + 1 })),
  );
  expect(await stored(harness)).toHaveLength(count);

  const table = harness.platform.stateTable;
  const query = table.query.bind(table);
  let itemsRead = 0;
  table.query = async (...args) => {
    const items = await query(...args);
    itemsRead += items.length;
    return items;
  };
  await harness.watermark("in", 100);
  // With none read, the task had kept them all.
  expect(itemsRead).toBeGreaterThanOrEqual(100);
  expect(itemsRead).toBeLessThan(count / 20);

  await harness.watermark("in", count);
  expect(firedTimes(harness)).toEqual(upTo(count).map((index) => index + 1));
  expect(await stored(harness)).toEqual([]);
});

describe("with no further input", () => {
  /** A cold job under a clock that jumps to the next delayed message or sweep, and to nothing else. */
  async function startAlone(time: number, next?: (time: number) => number | undefined) {
    const seen = { now: 0, sleptMs: 0, invocations: 0, fired: [] as Fired[] };
    const sleep = async (ms: number) => {
      seen.sleptMs += ms;
      await new Promise(setImmediate);
    };
    const platform = memoryPlatform({
      clock: { now: () => seen.now, sleep },
      monitor: {
        metrics: (operator) => (seen.invocations += Number(operator !== null)),
        print: (_sink, records) => seen.fired.push(...records.map((record) => record.value as Fired)),
      },
    });
    const job = defineJob({ name: "alone" }, (job) => {
      const keyed = job.source("in", sources.http<Event>()).keyBy((event) => event.key);
      timers("processing", next)(keyed).sink("out", sinks.log());
    });
    const host = new MemoryHost(platform, resolveJob(job), true);
    await host.perform({ kind: "start" });
    await sendToInbox(platform, host.definition, "in", { records: [{ value: { key: "a", time } }] });
    await host.runUntilIdle();

    const runUntil = async (end: number) => {
      for (;;) {
        const sweepAt = seen.now - (seen.now % MINUTE) + MINUTE;
        const at = Math.min(sweepAt, platform.doorbells.nextWakeUpAt ?? Infinity);
        if (at > end) return;
        seen.now = at;
        await (at === sweepAt ? host.sweep() : host.runUntilIdle());
      }
    };
    return { seen, runUntil };
  }

  function expectOnTime(fired: Fired[], times: number[]) {
    expect(fired.map(({ time }) => time)).toEqual(times);
    expect(fired.filter(({ time, now }) => now < time || now > time + SECOND)).toEqual([]);
  }

  test("a timer 2 seconds away fires within a second of its time, and no function waits", async () => {
    const { seen, runUntil } = await startAlone(2 * SECOND + 1);
    await runUntil(10 * SECOND);

    expectOnTime(seen.fired, [2 * SECOND + 1]);
    expect(seen.sleptMs).toBe(0);
  });

  test("so does one 2 days away, and no operator is invoked meanwhile", async () => {
    const time = 2 * DAY + 17_300;
    const { seen, runUntil } = await startAlone(time);
    await runUntil(5 * MINUTE);
    const before = seen.invocations;
    await runUntil(time - 2 * MINUTE);
    expect(seen.invocations).toBe(before);

    await runUntil(time + MINUTE);
    expect(seen.invocations).toBeGreaterThan(before);
    expectOnTime(seen.fired, [time]);
    expect(seen.sleptMs).toBe(0);
  });

  test("so do 40 that are each set by the one before", async () => {
    const times = upTo(40).map((index) => (index + 1) * 2500);
    const { seen, runUntil } = await startAlone(2500, (time) => times[times.indexOf(time) + 1]);
    await runUntil(3 * MINUTE);

    expectOnTime(seen.fired, times);
  });
});

test("an event timer that a record sets in the past waits for the next watermark", async () => {
  const harness = await start(timers("event"));
  await harness.watermark("in", 10);
  await sendAt(harness, [5]);
  expect(firedTimes(harness)).toEqual([]);

  await harness.watermark("in", 11);
  expect(firedTimes(harness)).toEqual([5]);
});

test("a processing timer that came due while the job was stopped fires when it resumes", async () => {
  const harness = await start(timers("processing"));
  await sendAt(harness, [5 * SECOND]);
  await harness.host.perform({ kind: "stop" });
  await harness.setTime(DAY);
  expect(firedTimes(harness)).toEqual([]);

  await harness.host.perform({ kind: "resume" });
  expect(firedTimes(harness)).toEqual([5 * SECOND]);
});
