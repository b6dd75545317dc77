import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { makeId } from "../../../src/runtime/input/ids/blocks.js";
import { IdTable } from "../../../src/runtime/input/ids/id-table.js";
import { HOUR, MINUTE, Rig, words } from "../../support/rig.js";

const DAY = 24 * HOUR;
const passing = (source = {}, options = {}) =>
  defineJob({ name: "pass", checkpoints: { interval: false }, ...options }, (job) => {
    job.source("in", sources.http({ dedupeFor: "10m", ...source })).sink("out", sinks.log());
  });
const stored = (rig) => rig.platform.stateTable.items().filter(({ data }) => data);

const WAYS = {
  "an idempotency key": [{}, (id) => ({ idempotencyKey: id })],
  "a message's id": [{}, (id) => ({ recordKeys: [id], sentAt: [0] })],
  "a key that memory has no room for": [{ idsInMemory: 0 }, (id) => ({ idempotencyKey: id })],
};

describe.each(Object.entries(WAYS))("%s", (_, [tuning, named]) => {
  test.each([false, true])(
    "is judged by when it was accepted, however long the job stands still (cold: %s)",
    async (cold) => {
      const rig = await Rig.of(passing(), { tuning, cold });
      await rig.post("in", ["payment"], named("p"));
      await rig.perform({ kind: "stop" });
      await rig.post("in", ["its retry"], named("p"));
      await rig.post("in", ["report 1"], named("r"));
      await rig.setTime(30 * MINUTE);
      await rig.post("in", ["report 2"], named("r"));
      await rig.setTime((tuning.idsInMemory === 0 ? 13 : 1000) * DAY);
      rig.platform.stateTable.reap(rig.now);
      await rig.perform({ kind: "resume" });
      expect(rig.output("out")).toEqual(["payment", "report 1", "report 2"]);
    },
  );

  test("is still a repeat when a restore replays it days later", async () => {
    const rig = await Rig.of(passing(), { tuning });
    await rig.post("in", ["first"], named("k"));
    await rig.host.runUntilIdle();
    const { location } = await rig.perform({ kind: "savepoint" });
    await rig.post("in", ["repeat"], named("k"));
    await rig.post("in", ["other"], named("l"));
    await rig.setTime(3 * DAY);
    await rig.perform({ kind: "restore", from: location });
    expect(rig.output("out")).toEqual(["first", "other", "other"]);
  });

  test("counts again from the millisecond when dedupeFor is over, and a repeat does not prolong that", async () => {
    const rig = await Rig.of(passing(), { tuning });
    for (const time of [0, 10 * MINUTE - 1, 10 * MINUTE, 20 * MINUTE - 1]) {
      await rig.setTime(time);
      await rig.post("in", [time], named("k"));
      await rig.host.runUntilIdle();
    }
    expect(rig.output("out")).toEqual([0, 10 * MINUTE]);
  });
});

test("a thousand ids are one item, and a cold function reads only the minute that a message was sent in", async () => {
  const rig = await Rig.of(passing({ dedupeFor: "1d" }));
  for (let minute = 0; minute < 30; minute++) {
    const ids = words(1000, `${minute}-`);
    await rig.post("in", ids, { recordKeys: ids, sentAt: ids.map(() => minute * MINUTE) });
    await rig.host.runUntilIdle();
  }
  await rig.checkpoint();
  expect(stored(rig)).toHaveLength(30);

  let itemsRead = 0;
  const platform = rig.through(async ({ port }, proceed) => {
    const result = await proceed();
    if (port === "state") itemsRead += result.length;
    return result;
  });
  await rig.post("in", ["again", "new"], { recordKeys: ["17-5", "new"], sentAt: [17 * MINUTE, 17 * MINUTE] });
  await rig.function("in", platform).invoke();
  await rig.host.runUntilIdle();
  expect(rig.output("out").slice(30_000)).toEqual(["new"]);
  expect(itemsRead).toBe(2);
});

test.each(["dynamodb", "heap"])("on %s, ids go once the input has moved past them", async (backend) => {
  const rig = await Rig.of(passing({ dedupeFor: "1h" }, { backend }));
  const sizes = [];
  for (let step = 0; step < 100; step++) {
    await rig.setTime(step * 15 * MINUTE);
    await rig.send("in", step, { idempotencyKey: `key ${step}` });
    await rig.send("in", "repeat", { idempotencyKey: `key ${Math.max(0, step - 3)}` });
    if (step % 20 === 19) sizes.push(await savedBytes(rig));
  }
  expect(rig.output("out")).toEqual([...Array(100).keys()]);
  expect(Math.max(...sizes)).toBeLessThan(1.3 * sizes[0]);
  expect(stored(rig).length).toBeLessThanOrEqual(12);
});

async function savedBytes(rig) {
  await rig.perform({ kind: "savepoint" });
  return (await rig.client.job()).stats.savepoints[0].bytes;
}

test("small blocks count against the limit too, so that a cold function never has too many to read", async () => {
  const rig = await Rig.of(passing(), { tuning: { idsInMemory: 500 } });
  for (const word of [...words(20), ...words(20)]) await rig.send("in", word, { idempotencyKey: word });
  await rig.checkpoint();
  expect(rig.output("out")).toEqual(words(20));
  expect(stored(rig).filter(({ sort }) => sort.startsWith("seen#an0,n"))).toHaveLength(5);
});

test("ids follow their partition through a rescale", async () => {
  const rig = await Rig.of(passing({ partitions: 4 }));
  for (const parallelism of [3, 2, 4]) {
    for (const word of words(20)) await rig.send("in", word, { idempotencyKey: word });
    await rig.perform({ kind: "rescale", parallelism });
  }
  expect(rig.output("out").sort()).toEqual(words(20).sort());
});

test("a table of ids gives the latest time of each, as a Map would", () => {
  const additions = fc.array(fc.tuple(fc.nat(300), fc.integer()), { maxLength: 500, size: "max" });
  const agrees = (pairs) => {
    const [table, model] = [new IdTable(), new Map()];
    const hashOf = (n) => makeId(String(n), 0, undefined).hash;
    for (const [n, time] of pairs) {
      table.add(hashOf(n), 0, time);
      model.set(n, Math.max(time, model.get(n) ?? -Infinity));
    }
    const all = [...Array(301).keys()];
    expect(all.map((n) => table.get(hashOf(n)))).toEqual(all.map((n) => model.get(n) ?? -Infinity));
    expect(table.size).toBe(model.size);
  };
  fc.assert(fc.property(additions, agrees), { seed: 1, numRuns: 30 });
});
