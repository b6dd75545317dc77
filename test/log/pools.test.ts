import { expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { sendToInbox } from "../../src/log/inbox.js";
import { POOL_LIFE_MS } from "../../src/log/pools.js";
import { HOUR, MINUTE, PACED, Rig } from "../support/rig.js";

const passing = defineJob({ name: "pass", checkpoints: { interval: false } }, (job) => {
  job.source("in", sources.http()).sink("out", sinks.log());
});
const upTo = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);
const poolItems = (rig) => rig.platform.logTable.items().filter(({ sort }) => sort.startsWith("pool#"));
const send = (rig, platform, values, options = {}) =>
  sendToInbox(platform, rig.host.definition, "in", { records: values.map((value) => ({ value })), ...options });

/** A job whose inbox has an open pool. It has accepted the records 0 and 1. */
async function crowded(tuning = {}) {
  const rig = await Rig.of(passing, { ...PACED, tuning: { poolFromRequests: 1, ...tuning } });
  await rig.send("in", 0);
  await rig.send("in", 1);
  expect(poolItems(rig)).toHaveLength(1);
  return rig;
}

/** Holds a sender just before or just after its first write, until `resume`. */
async function held(rig, when, values, options = {}) {
  let [reach, release] = [() => {}, () => {}];
  const reached = new Promise<void>((resolve) => {
    reach = resolve;
  });
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const platform = rig.through(async ({ method }, proceed) => {
    if (method !== "put") return proceed();
    const early = when === "after" && (await proceed());
    reach();
    await released;
    return when === "after" ? early : proceed();
  });
  const sent = send(rig, platform, values, options);
  await reached;
  return () => {
    release();
    return sent;
  };
}

test("64 senders at once pay one write each", async () => {
  const rig = await crowded();
  let writes = 0;
  const platform = rig.through(({ method }, proceed) => {
    if (method === "put") writes++;
    return proceed();
  });
  await Promise.all(upTo(64, 2).map((n) => send(rig, platform, [n], { idempotencyKey: `key ${n}` })));
  expect(writes).toBe(64);
  await rig.setTime(4000);
  expect(rig.output("out").toSorted((a, b) => a - b)).toEqual(upTo(66));
  expect(rig.entries("inbox#")).toHaveLength(2);
});

test("requests keep their order whatever their senders' clocks say, and a large one does not overtake them", async () => {
  const rig = await crowded();
  for (const n of upTo(20, 2)) {
    const clock = { ...rig.platform.clock, now: () => rig.now + ((n * 37) % 5) * 500 - 1000 };
    await send(rig, { ...rig.platform, clock }, [n]);
  }
  await send(rig, rig.platform, upTo(2000, 22));
  await rig.setTime(MINUTE);
  expect(rig.output("out")).toEqual(upTo(2022));
});

test.each([
  ["before", {}],
  ["after", {}],
  ["before", { idempotencyKey: "key" }],
  ["after", { idempotencyKey: "key" }],
])("a request counts once if its pool is gathered while it stalls %s its write, with %j", async (when, options) => {
  const rig = await crowded();
  const resume = await held(rig, when, [2, 3], options);
  await rig.setTime(4000);
  await resume();
  await rig.setTime(MINUTE);
  expect(rig.output("out")).toEqual(upTo(4));
});

test.each([1, 2, 100])("a repeat of many records adds nothing, in batches of %i", async (batchRecords) => {
  const rig = await crowded({ batchRecords });
  await send(rig, rig.platform, [2, 3, 4], { idempotencyKey: "key" });
  await send(rig, rig.platform, ["a", "b", "c", "d", "e"], { idempotencyKey: "key" });
  await send(rig, rig.platform, [5]);
  await rig.setTime(MINUTE);
  expect(rig.output("out")).toEqual(upTo(6));
});

test("what a stopped job accepts outlasts item expiry", async () => {
  const rig = await crowded();
  await rig.perform({ kind: "stop" });
  for (const n of upTo(5, 2)) await send(rig, rig.platform, [n]);
  await rig.setTime(MINUTE);
  await rig.setTime(POOL_LIFE_MS + HOUR);
  rig.platform.logTable.reap(rig.now);
  expect(poolItems(rig)).toEqual([]);
  await rig.perform({ kind: "resume" });
  expect(rig.output("out")).toEqual(upTo(7));
});

test("an old pool is not joined when the item that closed it has expired first", async () => {
  const rig = await crowded();
  await rig.setTime(4000);
  await rig.setTime(POOL_LIFE_MS + HOUR);
  rig.platform.logTable.reap(rig.now, ({ sort }) => sort.endsWith("closed"));
  expect(poolItems(rig)).toHaveLength(1);
  for (const n of upTo(3, 2)) await rig.send("in", n);
  await rig.setTime(rig.now + MINUTE);
  expect(rig.output("out")).toEqual(upTo(5));
});

test("while a stopped job's pool is being gathered, other senders begin the next and do not read it", async () => {
  const rig = await crowded();
  await rig.perform({ kind: "stop" });
  for (const n of upTo(50, 2)) await send(rig, rig.platform, [n]);
  const later = { ...rig.platform.clock, now: () => 11_000 };
  const resume = await held(
    { ...rig, host: rig.host, through: (around) => ({ ...rig.through(around), clock: later }) },
    "after",
    [52],
  );
  let itemsRead = 0;
  const platform = rig.through(async ({ method }, proceed) => {
    const result = await proceed();
    if (method === "query") itemsRead += result.length;
    return result;
  });
  for (const n of upTo(10, 53)) await send(rig, { ...platform, clock: later }, [n]);
  expect(itemsRead).toBe(2 * 10);
  await resume();
  await rig.perform({ kind: "resume" });
  expect(rig.output("out").toSorted((a, b) => a - b)).toEqual(upTo(63));
});

test("the pool of a source that a deploy removes is there when it comes back", async () => {
  const other = defineJob({ name: "pass" }, (job) => job.source("other", sources.http()).sink("out", sinks.log()));
  const rig = await crowded();
  await rig.perform({ kind: "stop" });
  for (const n of upTo(3, 2)) await send(rig, rig.platform, [n]);
  await rig.restore({ job: other, allowNonRestoredState: true });
  rig.platform.logTable.reap(POOL_LIFE_MS + HOUR);
  await rig.restore({ job: passing });
  expect(rig.output("out").slice(-3)).toEqual([2, 3, 4]);
});

test("a drain reads what waits in a pool", async () => {
  const rig = await crowded();
  await rig.finish();
  expect(rig.output("out")).toEqual([0, 1]);
});
