import { expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { operationWait } from "../../src/coordinator/backlog/operation-wait.js";
import { Rig, words } from "../support/rig.js";
import { slowRig } from "../support/slow-rig.js";

test("a backlog stays in the source, through a fast operator too, so a checkpoint takes seconds", async () => {
  const { rig, backlogs, work } = await slowRig();
  await rig.post("in", words(3000));
  await work(40_000);
  const { fast, slow } = await backlogs();
  expect(fast.records + slow.records).toBeLessThanOrEqual(200);
  const id = await rig.client.request({ kind: "checkpoint" });
  await work(25_000);
  expect((await rig.client.operation(id)).outcome).toMatchObject({ checkpointId: expect.any(Number) });
});

test("a reader that has shown itself fast gets whole batches", async () => {
  const { rig } = await slowRig({ ms: 0 });
  await rig.sendAll("in", words(5000));
  const before = rig.entries("log#in#").length;
  await rig.sendAll("in", words(5000));
  expect(rig.entries("log#in#").length - before).toBe(1);
});

test("a subtask that gets no records does not hold back those that do", async () => {
  const job = defineJob({ name: "one key" }, (builder) => {
    builder
      .source("in", sources.http())
      .keyBy(() => "k")
      .process("a", { onRecord() {} }, { parallelism: 4 })
      .sink("out", sinks.log());
  });
  const rig = await Rig.of(job, { tuning: { firstRecords: 100 } });
  await rig.sendAll("in", words(5000));
  expect(rig.entries("log#in#").length).toBeLessThan(8);
});

test("a paused writer is rung by the one reader that it waits for, and then waits for the next", async () => {
  const seen = [];
  const job = defineJob({ name: "wide" }, (builder) => {
    builder
      .source("in", sources.http())
      .keyBy((word) => word)
      .process("a", { onRecord: (word) => void seen.push(word) }, { parallelism: 4 })
      .sink("out", sinks.log());
  });
  const rig = await Rig.of(job, { tuning: { firstRecords: 100 } });
  const all = Array.from({ length: 2000 }, (_, index) => `w${index}`);
  await rig.post("in", all);
  await rig.runWithout("a");
  const awaited = async () => (await rig.client.tasks()).find(({ operator }) => operator === "in").progress.waitsFor;
  const first = await awaited();
  const fullest = Number(first.split(".")[1]);
  const other = (fullest + 1) % 4;
  const ringsWriter = async (subtask) => {
    await rig.function("a").invoke([{ operator: "a", subtask }]);
    return rig.platform.doorbells.take().some(({ operator }) => operator === "in");
  };

  expect(await ringsWriter(other)).toBe(false);
  expect(await ringsWriter(fullest)).toBe(true);
  await rig.function("in").invoke([{ operator: "in", subtask: 0 }]);
  expect(await awaited()).toMatch(/^0\.\d$/);
  expect([first, `0.${other}`]).not.toContain(await awaited());
  await rig.platform.doorbells.ring([0, 1, 2, 3].map((subtask) => ({ operator: "a", subtask })));
  await rig.runWithout();
  expect(seen.toSorted()).toEqual(all.toSorted());
});

test("an operator that gets few records still learns soon how fast its reader is", async () => {
  const { rig } = await slowRig({ ms: 0 });
  for (let round = 0; round < 3; round++) await rig.sendAll("in", words(2));
  const { flow } = (await rig.client.tasks()).find(({ operator }) => operator === "slow").progress;
  expect(flow.allowed[0]).toBeGreaterThan(1000);
});

test("the backlog is told in records and time, and its cause is marked", async () => {
  const { rig, backlogs, work } = await slowRig();
  await rig.post("in", words(3000));
  await work(30_000);
  const all = await backlogs();
  const left = 3000 - (await rig.client.tasks()).find(({ operator }) => operator === "slow").progress.counts[0];
  expect(all.in.records + all.fast.records + all.slow.records).toBe(left);
  expect(all.in.oldestMs).toBeGreaterThanOrEqual(30_000);
  expect(all.slow.catchUpMs / (left * 100)).toBeCloseTo(1, 0.7);
  expect(Object.values(all).flatMap((each) => (each.isBottleneck ? each.operator : []))).toEqual(["slow"]);
});

test("a job that gets more than it handles has no time to catch up in, and a long backlog is estimated", async () => {
  const { rig, backlogs, work } = await slowRig();
  for (let round = 0; round < 12; round++) {
    for (let request = 0; request < 40; request++) await rig.post("in", words(2));
    await work(2000);
  }
  expect(await backlogs()).toMatchObject({ in: { isEstimate: true, catchUpMs: null }, slow: { catchUpMs: null } });
});

test("an operation says what it waits for, and for about how long", async () => {
  const { rig, pace, backlogs, work } = await slowRig({ ms: 0 });
  await rig.sendAll("in", words(500));
  pace.ms = 100;
  await rig.post("in", words(1000));
  await work(10_000);
  const triggerId = await rig.client.request({ kind: "stop" });
  await work(5000);
  const wait = async () =>
    operationWait(await rig.client.job(), await rig.client.tasks(), Object.values(await backlogs()));
  const { records, aboutMs, ...rest } = await wait();
  expect(rest).toEqual({ triggerId, operator: "slow", reason: "records" });
  expect(aboutMs / (records * 100)).toBeCloseTo(1, 0.5);
  pace.fails = true;
  await work(1000);
  expect(await wait()).toMatchObject({ operator: "slow", reason: "failure", aboutMs: null });
});
