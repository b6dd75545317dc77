import { expect, test } from "vitest";
import { defineJob, operatorListState, sinks, sources } from "weirflow";
import { ringPullSource } from "../../src/log/pull-bells.js";
import { MINUTE, PACED, Rig } from "../support/rig.js";

/** A stream of 48 shards, as Kinesis is to the engine. Subtask i reads the shards i modulo the parallelism. */
async function stream(parallelism = 1) {
  const shards = Array.from({ length: 48 }, (): number[] => []);
  const source = sources.custom({
    state: { read: operatorListState<number>() },
    pollInterval: "1m",
    async pull(ctx) {
      const read = await ctx.state.read.get();
      const own = [...shards.keys()].filter((shard) => shard % ctx.parallelism === ctx.subtask);
      ctx.partitions(own.map(String));
      for (const shard of own) for (const value of shards[shard]!.slice(read[shard] ?? 0)) ctx.emit(value);
      ctx.state.read.update(shards.map((values, shard) => (own.includes(shard) ? values.length : 0)));
    },
  });
  const job = defineJob({ name: "stream", parallelism, checkpoints: { interval: false } }, (job) => {
    job.source("in", { ...source, feed: { ...source.feed, isPaced: true } }).sink("out", sinks.log());
  });
  const rig = await Rig.of(job, PACED);
  const calls = [];
  const ingest = rig.through((call, proceed) => {
    calls.push(call);
    return proceed();
  });
  return {
    rig,
    calls,
    bells: () => calls.filter(({ port }) => port === "bells").flatMap(({ args }) => args[0]),
    async put(shard: number) {
      shards[shard]!.push(shard);
      await ringPullSource(ingest, rig.host.definition, "in", String(shard));
      await rig.host.runUntilIdle();
    },
  };
}

test("an event rings only the subtask that reads its shard, and its record goes through at once", async () => {
  const { rig, put, bells } = await stream(4);
  await put(6);
  expect(bells()).toEqual([{ operator: "in", subtask: 2 }]);
  expect(rig.output("out")).toEqual([6]);
});

test("48 busy shards ring once, and nearly all of their events cost no request", async () => {
  const { rig, put, bells, calls } = await stream();
  for (let second = 1; second <= 30; second++) {
    for (let shard = 0; shard < 48; shard++) await put(shard);
    await rig.setTime(second * 1000);
  }
  await rig.setTime(rig.now + 4000);
  expect(rig.output("out")).toHaveLength(30 * 48);
  expect(bells()).toHaveLength(1);
  expect(calls.length).toBeLessThan(40);
  expect(rig.entries("log#in").length).toBeLessThan(14);
});

test.each([1, 3, 5, 7, 8, 9, 12])("a record %i seconds after a busy spell waits a period at most", async (seconds) => {
  const { rig, put } = await stream();
  const pass = async (count) => {
    for (let second = 0; second < count; second++) await rig.setTime(rig.now + 1000);
  };
  for (let shard = 0; shard < 10; shard++) await put(shard);
  await pass(4 + seconds);
  await put(11);
  await pass(4);
  expect(rig.output("out")).toHaveLength(11);
});

test.each([
  [2, 3],
  [8, 12],
])("%i subtasks with little to read each pull every %i seconds", async (parallelism, seconds) => {
  const { rig, put } = await stream(parallelism);
  await put(0);
  await put(0);
  await rig.setTime((seconds - 1) * 1000);
  expect(rig.output("out")).toHaveLength(1);
  await rig.setTime(seconds * 1000);
  expect(rig.output("out")).toHaveLength(2);
});

test("a quiet stream is polled each minute, and an empty pull commits nothing", async () => {
  const { rig, put } = await stream();
  await put(0);
  const entries = rig.entries("log#in").length;
  for (let minute = 1; minute <= 5; minute++) await rig.setTime(minute * MINUTE);
  expect(rig.entries("log#in")).toHaveLength(entries);
  expect((await rig.client.tasks()).find(({ operator }) => operator === "in").hasWork).toBe(true);
});
