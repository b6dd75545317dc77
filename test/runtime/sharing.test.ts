import { expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { MAINTENANCE } from "../../src/log/running-job.js";
import { Rig, words } from "../support/rig.js";
import { slowRig } from "../support/slow-rig.js";

/** Three subtasks with records waiting, whose bells come in one batch. */
async function mixed(ms, bell = {}, invocation = {}) {
  const { rig, pace } = await slowRig({ ms, slow: { parallelism: 3 } });
  await rig.sendAll("in", words(30));
  await rig.post("in", words(30));
  await rig.runWithout("slow");
  const before = pace.addedMs;
  const bells = [0, 1, 2].map((subtask) => ({ operator: "slow", subtask, ...bell }));
  await rig.function("slow").invoke(bells, invocation);
  const rung = () => rig.platform.doorbells.take(({ operator }) => operator === "slow");
  return { rig, tookMs: pace.addedMs - before, again: [rung(), rung(), rung()] };
}

test("short turns share an invocation", async () => {
  const { tookMs, again } = await mixed(1);
  expect([tookMs, again.flat()]).toEqual([30, []]);
});

test("long work is left to invocations of its own, each rung with a full batch", async () => {
  const { rig, tookMs, again } = await mixed(100, { channel: 0 });
  expect([tookMs, again.map((bells) => bells.length)]).toEqual([0, [10, 10, 10]]);
  for (const bells of again) await rig.function("slow").invoke(bells);
  await rig.runWithout();
  expect(rig.output("out")).toHaveLength(60);
});

test.each([
  ["keep coming mixed", { bounces: 3 }, {}],
  ["were redelivered", {}, { redelivered: true }],
])("bells that %s are served as they are", async (_, bell, invocation) => {
  expect((await mixed(100, bell, invocation)).tookMs).toBe(3000);
});

test("maintenance does not hold the coordinator's other bells back", async () => {
  const { rig } = await slowRig();
  await rig.function(null).invoke([MAINTENANCE, { operator: null, subtask: 0 }]);
  expect(rig.platform.doorbells.take()).toEqual([MAINTENANCE]);
});

test.each([
  [1000, 2, 10],
  [999, 2, 1],
  [1000, 1, 1],
])("a request of %i records to a source with %i subtasks rings %i bells", async (records, parallelism, bells) => {
  const job = defineJob({ name: "wide", parallelism, batchWindow: 0 }, (builder) => {
    builder.source("in", sources.http({ partitions: 2 })).sink("out", sinks.log());
  });
  const rig = await Rig.of(job);
  await rig.post("in", words(records));
  expect(rig.platform.doorbells.take()).toHaveLength(bells);
});
