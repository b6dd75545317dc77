import { randomBytes } from "node:crypto";
import { describe, expect, test, vi } from "vitest";
import { listState, mapState, valueState } from "weirflow";
import { times } from "../platform/support.js";
import { type Action, type CrashSearch, probe, toBackend } from "./probe.js";

const states = { value: valueState(), list: listState(), map: mapState() };

/** What the state table is asked to do during the work and the flush after it. */
async function costOf(job: CrashSearch, work: () => Promise<unknown>) {
  const [get, query, put] = (["getMany", "query", "put"] as const).map((name) =>
    vi.spyOn(job.platform.stateTable, name),
  );
  await work();
  await job.flush();
  const cost = {
    readRequests: get.mock.calls.length,
    itemsRead: get.mock.calls.flatMap(([keys]) => keys).length,
    queries: query.mock.calls.length,
    writes: put.mock.calls.length,
    bytesWritten: put.mock.calls.reduce((bytes, [item]) => bytes + (item.data?.length ?? 0), 0),
  };
  vi.restoreAllMocks();
  return cost;
}

describe.each([10, 10_000])("with %i elements stored and a cold function", (size) => {
  test("an append or one map entry costs one item", async () => {
    const job = await probe(states);
    const elements = times(size, () => randomBytes(8).toString("hex"));
    await job.run(({ list, map }) => [list.addAll(elements), map.putAll(elements.entries())]);
    const cold = async (action: Action) => {
      await toBackend(job);
      return costOf(job, () => job.run(action));
    };
    const append = await cold(({ list }) => list.add("one more"));
    expect(append).toMatchObject({ itemsRead: 1, queries: 0, writes: 1 });
    expect(append.bytesWritten).toBeLessThan(4096);
    expect(await cold(({ map }) => map.put(5, "x"))).toMatchObject({
      itemsRead: 0,
      queries: 0,
      writes: 1,
      bytesWritten: 11,
    });
    expect(await cold(({ map }) => map.get(5))).toMatchObject({ itemsRead: 1, queries: 0, writes: 0 });
    expect(await cold(({ map }) => map.remove(5))).toMatchObject({ itemsRead: 0, queries: 0, writes: 1 });
    expect(await cold(({ map }) => map.isEmpty())).toMatchObject({ itemsRead: 0, queries: 1, writes: 0 });
  });
});

const count: Action = async ({ value }) => value.update(((await value.value()) ?? 0) + 1);
const countEach = (job: CrashSearch, keys: number) => job.runAll(times(keys, (key) => [key, count]));

test("changes to one key between two flushes cost one write", async () => {
  const job = await probe(states);
  const cost = await costOf(job, async () => {
    for (let batch = 0; batch < 5; batch++) await job.runAll(times(200, () => ["a", count]));
  });
  expect(cost).toMatchObject({ itemsRead: 1, writes: 1 });
  expect(await job.harness.state("op", "value", "a")).toBe(1000);
});

test("a value that is set and cleared between two flushes costs no write", async () => {
  const job = await probe(states);
  const cost = await costOf(job, async () => {
    await job.run(count);
    await job.run(({ value }) => value.clear());
  });
  expect(cost.writes).toBe(0);
});

test("misses of different keys share requests, and a warm function reads nothing again", async () => {
  const job = await probe(states);
  const first = await costOf(job, () => countEach(job, 500));
  expect(first).toMatchObject({ itemsRead: 500, writes: 500 });
  expect(first.readRequests).toBeLessThanOrEqual(5);
  expect(await costOf(job, () => countEach(job, 500))).toMatchObject({ itemsRead: 0, writes: 500 });
});

test("state larger than the cache's budget is read again, and stays right", async () => {
  const job = await probe(states, { tuning: { cacheBytes: 20_000 } });
  await costOf(job, () => countEach(job, 500));
  expect((await costOf(job, () => countEach(job, 500))).itemsRead).toBeGreaterThan(400);
  expect(await job.runAll(times(500, (key) => [key, ({ value }) => value.value()]))).toEqual(times(500, () => 2));
});

test("the heap backend never touches the state table, and may serve one operator of a job", async () => {
  const job = await probe(states, { job: { backend: "dynamodb" }, operator: { backend: "heap" } });
  expect(await costOf(job, () => countEach(job, 50))).toMatchObject({ itemsRead: 0, queries: 0, writes: 0 });
});

test("an operator's metrics say what it read and wrote, and how long that took", async () => {
  const job = await probe(states);
  const metrics = vi.spyOn(job.platform.monitor, "metrics");
  await countEach(job, 30);
  await countEach(job, 20);
  const writes = vi.spyOn(job.platform.stateTable, "put");
  vi.spyOn(job.platform.clock, "now").mockImplementation(() => 2 * writes.mock.calls.length);
  await job.flush();
  const total = (name: string) =>
    metrics.mock.calls.reduce((sum, [operator, values]) => sum + (operator === "op" ? values[name] : 0), 0);
  expect(["stateReads", "cacheHits", "stateWrites", "flushMs"].map(total)).toEqual([30, 20, 30, 60]);
  expect(total("stateBytesWritten")).toBeGreaterThan(0);
});

test("heap state that outgrows its function says what to do, and doing it loses nothing", async () => {
  const job = await probe(states, { backend: "heap", operator: { memory: 128 } });
  const large = "x".repeat(1 << 20);
  let stored = 0;
  const grow = async () => {
    for (; stored < 128; stored++) await job.run(({ value }) => value.update(large), stored);
  };
  await expect(grow()).rejects.toThrow(/The heap state of "op" takes about \d+ MB.*Raise the operator's "memory"/);
  await job.harness.deploy(job.jobWith(states, 1024));
  const lengths = await job.runAll(
    times(stored + 1, (key) => [key, async ({ value }) => (await value.value()).length]),
  );
  expect(lengths).toEqual(times(stored + 1, () => large.length));
});
