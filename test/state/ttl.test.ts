import { describe, expect, onTestFinished, test, vi } from "vitest";
import { listState, mapState, reducingState, valueState } from "weirflow";
import { readHead, taskLog } from "../../src/log/head.js";
import { sharedFiles } from "../../src/log/running-job.js";
import { mergeLayers } from "../../src/snapshots/layers.js";
import { HeapStore } from "../../src/state/backends/heap.js";
import { collect, times } from "../platform/support.js";
import { BACKENDS, backendNamed, type CrashSearch, probe, toBackend } from "./probe.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

const statesWith = (ttl?: unknown) => ({
  value: valueState({ ttl }),
  sum: reducingState<number>((a, b) => a + b, { ttl }),
  list: listState({ ttl }),
  map: mapState({ ttl }),
});
const write = (n: number) => (state) => [
  state.value.update(n),
  state.sum.add(n),
  state.list.add(n),
  state.map.put(n, n),
];
const read = ({ value, sum, list, map }) => Promise.all([value.value(), sum.get(), list.get(), collect(map.keys())]);
const FIVE = [5, 5, [5], [5]];
const NOTHING = [undefined, undefined, [], []];

async function withFive(ttl: unknown, options = {}) {
  const job = await probe(statesWith(ttl), options);
  await job.run(write(5));
  return job;
}

async function readAt(job: CrashSearch, time: number) {
  await job.setTime(time);
  return job.run(read);
}

describe.each(BACKENDS)("on %s", (name) => {
  const options = () => ({ backend: backendNamed(name) });

  test("state that nobody deletes is present at 59.999 s and gone at 60 s, and a counter starts again", async () => {
    const job = await withFive("60s", options());
    await toBackend(job);
    expect(await readAt(job, 59_999)).toEqual(FIVE);
    await job.setTime(60_000);
    expect(await job.run(({ sum }) => [sum.add(1), sum.get()][1])).toBe(1);
    expect(await job.run(read)).toEqual([undefined, 1, [], []]);
  });

  test("a TTL that is added counts from the restore", async () => {
    const job = await withFive(undefined, options());
    await job.setTime(5 * HOUR);
    await job.upgrade(statesWith("1h"));
    expect(await readAt(job, 6 * HOUR - 1)).toEqual(FIVE);
    expect(await readAt(job, 6 * HOUR)).toEqual(NOTHING);
  });
});

describe("reads", () => {
  test("see each list element and map entry expire by itself, and isEmpty counts only the live", async () => {
    const job = await withFive("1m");
    await job.setTime(30_000);
    await job.run(write(6));
    expect(await readAt(job, 60_000)).toEqual([6, 11, [6], [6]]);
    await job.setTime(90_000);
    expect(await job.run(({ map }) => map.isEmpty())).toBe(true);
  });

  test("keep state alive with read-and-write, also across a flush and item expiry", async () => {
    const job = await withFive({ after: "1m", updateOn: "read-and-write" });
    for (const time of [59_999, 119_998, 179_997]) {
      await toBackend(job);
      await job.setTime(time);
      job.reap();
      expect(await job.run(read)).toEqual(FIVE);
    }
    expect(await readAt(job, 239_997)).toEqual(NOTHING);
  });

  test("keep all of a long list alive, even where they stop at its first element", async () => {
    const job = await probe(statesWith({ after: "1m", updateOn: "read-and-write" }));
    await job.run(({ list }) => list.addAll(times(600, String)));
    await job.setTime(50_000);
    await job.run(async ({ list }) => {
      for await (const _ of list) break;
    });
    await toBackend(job);
    await job.setTime(100_000);
    job.reap();
    expect(await job.run(({ list }) => list.get())).toEqual(times(600, String));
  });

  test("return an expired list once with until-cleaned-up, also where it does not fit the cache", async () => {
    const job = await withFive({ after: "1m", visibility: "until-cleaned-up" }, { tuning: { cacheBytes: 10 } });
    await job.flush();
    expect(await readAt(job, MINUTE)).toEqual(FIVE);
    expect(await job.run(read)).toEqual(NOTHING);
  });

  test("return expired state once with until-cleaned-up, and not at all after the delay", async () => {
    const job = await withFive({ after: "1m", visibility: "until-cleaned-up", cleanup: { delay: "1h" } });
    await job.run(write(5), "unread");
    await toBackend(job);
    await job.setTime(HOUR + MINUTE - 1);
    job.reap();
    expect(await job.run(read)).toEqual(FIVE);
    expect(await job.run(read)).toEqual(NOTHING);
    await job.setTime(HOUR + MINUTE);
    expect(await job.run(read, "unread")).toEqual(NOTHING);
  });
});

describe.each(["upgrade", "deploy"])("across a %s", (how) => {
  const change = (job: CrashSearch, ttl: unknown) =>
    how === "deploy" ? job.harness.deploy(job.jobWith(statesWith(ttl))) : job.upgrade(statesWith(ttl));

  test("a longer TTL applies to the old stamps, and no item keeps its old expiry", async () => {
    const job = await withFive("10m");
    await job.setTime(5 * MINUTE);
    await change(job, "1h");
    await job.setTime(HOUR - 1);
    job.reap();
    expect(await job.run(read)).toEqual(FIVE);
    expect(await readAt(job, HOUR)).toEqual(NOTHING);
  });

  test("a shorter TTL applies to the old stamps", async () => {
    const job = await withFive("1h");
    await change(job, "10m");
    expect(await readAt(job, 10 * MINUTE - 1)).toEqual(FIVE);
    expect(await readAt(job, 10 * MINUTE)).toEqual(NOTHING);
  });

  test("a TTL that is removed leaves live state for good, and brings back none that was gone", async () => {
    const job = await probe(statesWith("10m"));
    await job.run(write(5), "gone");
    await job.setTime(10 * MINUTE);
    await job.run(write(5));
    await change(job, undefined);
    await job.setTime(1000 * HOUR);
    job.reap();
    expect(await job.run(read)).toEqual(FIVE);
    expect(await job.run(read, "gone")).toEqual(NOTHING);
  });
});

test("a restore 11 minutes after a savepoint finds a TTL of 10 expired, and says how much was", async () => {
  const job = await withFive("10m");
  const { location } = await job.perform({ kind: "savepoint" });
  await job.setTime(11 * MINUTE);
  expect(await job.perform({ kind: "restore", from: location })).toMatchObject({ expired: 4 });
  expect(await job.run(read)).toEqual(NOTHING);
});

describe("clean-up", () => {
  test("by item expiry needs no read and no write", async () => {
    const job = await withFive("1m", { now: 500 });
    await job.flush();
    await job.setTime(60_999);
    job.reap();
    expect(job.items()).toHaveLength(4);
    await job.setTime(61_000);
    job.reap();
    expect(job.platform.stateTable.items()).toEqual([]);
  });

  test("on a read is all that is left with background: false", async () => {
    const job = await withFive({ after: "1m", cleanup: { background: false } });
    await job.flush();
    await job.setTime(1000 * HOUR);
    job.reap();
    expect(job.items()).toHaveLength(4);
    expect(await job.run(read)).toEqual(NOTHING);
    await job.flush();
    expect(job.items()).toEqual([]);
  });

  test.each([true, false])("in a full snapshot (%s) does not touch the running job", async (fullSnapshot) => {
    const job = await withFive({ after: "1m", visibility: "until-cleaned-up", cleanup: { fullSnapshot } });
    await job.setTime(MINUTE);
    const { location } = await job.perform({ kind: "savepoint" });
    expect(await job.entries(location)).toHaveLength(fullSnapshot ? 0 : 4);
    expect(await job.run(read)).toEqual(FIVE);
  });

  test.each([true, false])("in a merge follows background: %s", async (background) => {
    const job = await withFive({ after: "1m", cleanup: { background } }, { tuning: { mergeLayers: 2 } });
    await job.flush();
    await job.setTime(MINUTE);
    await job.run(write(6), "b");
    await job.flush();
    await job.setTime(MINUTE + 1);
    const record = await job.harness.host.client.job();
    const head = await readHead(job.platform, taskLog(job.platform, record.epoch, { operator: "op", subtask: 0 }));
    expect(head.value.layers).toHaveLength(1);
    const rows = await collect(mergeLayers(sharedFiles(job.platform, record), head.value.layers));
    expect(rows.flat()).toHaveLength(background ? 4 : 8);
  });

  test.each([
    [{}, "access", 15],
    [{}, "record", 0],
    [{ incremental: { entries: 2 } }, "access", 6],
    [{ incremental: { entries: 2, perRecord: true } }, "record", 6],
    [{ incremental: false }, "access", 0],
    [{ background: false }, "access", 0],
  ])("on the heap with %j, after three times one %s, has removed %i", async (cleanup, step, removed) => {
    const job = await probe(
      { value: valueState({ ttl: { after: "1m", cleanup } }), other: valueState() },
      { backend: "heap" },
    );
    await job.runAll(times(40, (key) => [key, ({ value }) => value.update(key)]));
    await job.flush();
    await job.setTime(MINUTE);
    const apply = vi.spyOn(HeapStore.prototype, "apply");
    onTestFinished(() => apply.mockRestore());
    for (let i = 0; i < 3; i++)
      await job.run((state) => (step === "access" ? state.value.value() : state.other.value()));
    expect(apply.mock.calls.filter(([change]) => change.cell === null)).toHaveLength(removed);
  });
});
