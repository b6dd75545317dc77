import { readdir, rename } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { valueState } from "weirflow";
import { type Entry, readSnapshot, writeSavepoint } from "weirflow/snapshots";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { randomId } from "../../src/platform/system.js";
import { mergeLayers } from "../../src/snapshots/layers.js";
import { compareLocations } from "../../src/state/cell.js";
import { keyText } from "../../src/state/keys.js";
import { RowSorter } from "../../src/state-processor/sorter.js";
import { keys, values } from "../codec/arbitraries.js";
import { collect, temporaryFolder, times, useEmulators } from "../platform/support.js";
import { entriesAt, everyKind, savepointOf } from "../snapshots/support.js";

const job = everyKind();
const operator = "op";
const later = Date.now() + 1_000_000;
const alice = { operator, key: "alice" };
const sample: Entry[] = [
  { ...alice, state: "value", value: { since: new Date(5), total: 3n } },
  { ...alice, state: "value", namespace: ["day", 7], value: null },
  { ...alice, state: "timed", value: 3, expiresAt: later },
  { ...alice, state: "raw", value: Uint8Array.of(1, 2) },
  { ...alice, state: "list", value: times(600, (i) => i) },
  { ...alice, state: "timedList", value: ["a", "b"], expiresAt: [later, later + 1] },
  { ...alice, state: "timedMap", value: new Map([["k".repeat(2000), 1]]), expiresAt: [later] },
  { ...alice, timer: { domain: "event", time: Number.MAX_SAFE_INTEGER } },
  { operator, key: 7, state: "map", value: new Map([[{ x: 1 }, undefined]]) },
  { operator, key: 7, timer: { domain: "processing", time: -5 } },
  { operator, key: "long".repeat(500), state: "sum", value: 10 },
  { operator, key: "long".repeat(500), state: "list", value: times(300, String) },
  { operator, key: [true, 2n], state: "count", value: 2 },
  { operator, state: "split", subtask: 2, value: times(500, (i) => `offset ${i}`) },
  { operator, state: "union", subtask: 1, value: ["u"] },
  { operator, state: "shared", subtask: 0, value: new Map([["rule", 1]]) },
];

function expectSame(actual: Entry[], expected: Entry[]) {
  expect(actual).toEqual(expect.arrayContaining(expected));
  expect(actual).toHaveLength(expected.length);
}

describe("bootstrapping and reading", () => {
  test("gives back every kind of entry, from a folder that has moved", async () => {
    const written = await savepointOf({ job, add: sample });
    await rename(written, `${written}-moved`);
    expectSame(await entriesAt(`${written}-moved`), sample);
  });

  test("takes a savepoint's folder, its metadata file or its URL", async () => {
    const folder = await savepointOf({ job });
    for (const location of [`${folder}/`, join(folder, "_metadata"), pathToFileURL(folder).href]) {
      expect(await readSnapshot(location)).toMatchObject({ location: folder, kind: "savepoint", job: "kinds" });
    }
    const { operators, maxParallelism } = await readSnapshot(folder);
    expect(maxParallelism).toBe(128);
    expect(operators[1]).toMatchObject({ uid: "op", type: "process", parallelism: 3 });
    expect(operators[1].states).toContainEqual({ name: "timed", kind: "value", version: 1, ttlMs: 3_600_000 });
  });

  test("keeps any key and value", async () => {
    const pairs = fc.sample(fc.tuple(keys, values), { seed: 4, numRuns: 300 });
    const unique = [...new Map(pairs.map((pair) => [keyText(pair[0]), pair])).values()];
    const add = unique.map(([key, value]) => ({ operator, state: "list", key, value: [value] }));
    const read = await entriesAt(await savepointOf({ job, add }));
    expect(read.map(fc.stringify).sort()).toEqual(add.map(fc.stringify).sort());
  });

  test("filters by operator, state and key", async () => {
    const folder = await savepointOf({ job, add: sample });
    expectSame(await entriesAt(folder, { key: "alice" }), sample.slice(0, 8));
    expectSame(await entriesAt(folder, { key: "long".repeat(500), state: "sum" }), [sample[10]]);
    expectSame(await entriesAt(folder, { operator, state: "union" }), [sample[14]]);
    expect(await entriesAt(folder, { key: "7" })).toEqual([]);
    expect(await entriesAt(folder, { operator: "in" })).toEqual([]);
    await expect(entriesAt(folder, { operator: "po" })).rejects.toThrow(
      'no operator "po". Its operators are "in", "op"',
    );
    await expect(entriesAt(folder, { state: "lists" })).rejects.toThrow('no state "lists"');
  });

  test("replaces values, appends to lists and puts map entries, in the order given", async () => {
    async function* add() {
      for (let i = 0; i < 300; i++) {
        for (const key of ["a", "b"]) {
          yield { operator, key, state: "value", value: i };
          yield { operator, key, state: "list", value: [i] };
          yield { operator, key, state: "map", value: [[i % 2, i]] };
        }
      }
    }
    const entries = await entriesAt(await savepointOf({ job, add: add() }), { key: "a" });
    const map = new Map([0, 1].map((rest) => [rest, 298 + rest]));
    expect(entries.map(({ value }) => value)).toEqual([times(300, (i) => i), map, 299]);
  });

  test("gives a large collection in parts, which a change puts together again", async () => {
    const value = times(25_000, (i) => i);
    const from = await savepointOf({ job, add: [{ ...alice, state: "list", value }] });
    const entries = await entriesAt(await savepointOf({ from }));
    expect(entries).toMatchObject([{ part: 1 }, { part: 2 }, { part: 3 }]);
    expect(entries.flatMap((entry) => entry.value)).toEqual(value);
  });

  test("starts a TTL now unless told, and leaves out what has expired", async () => {
    const folder = await savepointOf({
      job,
      add: [
        { ...alice, state: "timed", value: "new" },
        { operator, key: "bob", state: "timed", value: "old", expiresAt: 1000 },
        { ...alice, state: "timedList", value: [1, 2, 3], expiresAt: [1000, later, 1000] },
      ],
    });
    const { takenAt } = await readSnapshot(folder);
    expect(await entriesAt(folder)).toMatchObject([
      { value: "new", expiresAt: takenAt + 3_600_000 },
      { value: [2, 3], expiresAt: [later, later] },
    ]);
  });

  test("deals out operator state that names no subtask", async () => {
    const add = ["split", "union"].map((state) => ({ operator, state, value: [1, 2, 3, 4] as unknown }));
    const folder = await savepointOf({ job, add: [...add, { operator, state: "shared", value: [["r", 1]] }] });
    const shares = async (state: string) => (await entriesAt(folder, { state })).map(({ value }) => value);
    expect(await shares("split")).toEqual([[1, 4], [2], [3]]);
    expect(await shares("union")).toEqual([[1, 2, 3, 4]]);
    expect(await shares("shared")).toEqual(times(3, () => new Map([["r", 1]])));
  });
});

describe("changing", () => {
  test("keeps, replaces, multiplies, drops and adds entries, and leaves the original alone", async () => {
    const from = await savepointOf({ job, add: sample });
    const added = { operator, key: "carol", state: "value", value: 1 };
    const changed = await savepointOf({
      from,
      async change(entry) {
        if (entry.state === "sum") return { ...entry, value: 11 };
        if (entry.state === "count") return [entry, { ...entry, key: "twin" }];
        return entry.key === "alice" ? null : entry;
      },
      add: [added],
    });
    const kept = sample.slice(8).map((entry) => (entry.state === "sum" ? { ...entry, value: 11 } : entry));
    expectSame(await entriesAt(changed), [...kept, { ...sample[12], key: "twin" } as Entry, added]);
    expectSame(await entriesAt(from), sample);
  });

  test("takes new states and a new maximum parallelism from a job, and keeps the versions of the old", async () => {
    const from = await savepointOf({ job, add: sample });
    const next = everyKind({ maxParallelism: 7 }, { fresh: valueState(), value: valueState({ version: 2 }) });
    const added = { ...alice, state: "fresh", value: 1 };
    const changed = await savepointOf({ from, job: next, add: [added] });
    expectSame(await entriesAt(changed), [...sample, added]);
    expect(await entriesAt(changed, { key: 7 })).toHaveLength(2);
    const { maxParallelism, operators } = await readSnapshot(changed);
    expect(maxParallelism).toBe(7);
    expect(operators[1].states).toContainEqual({ name: "value", kind: "value", version: 1 });
  });
});

describe("refusals", () => {
  test.each([
    [{ operator: "nope", state: "value", key: 1, value: 1 }, 'no operator "nope"'],
    [{ ...alice, state: "nope", value: 1 }, 'Operator "op" has no state "nope"'],
    [{ operator, state: "value", value: 1 }, 'The key of an entry of operator "op" is undefined'],
    [{ ...alice, state: "value" }, "Give it a value"],
    [{ ...alice, state: "value", value: () => {} }, 'Cannot store a value of state "value" of operator "op"'],
    [{ ...alice, state: "value", value: 1, expires: 5 }, 'no option "expires"'],
    [{ ...alice, state: "value", value: 1, expiresAt: 5 }, "which has no TTL"],
    [{ ...alice, state: "value", value: 1, namespace: { hash: "a#b" } }, "can have no namespace"],
    [{ ...alice, state: "raw", value: "text" }, "takes only a Uint8Array"],
    [{ ...alice, state: "list", value: "abc" }, "Give it an array"],
    [{ ...alice, state: "map", value: { a: 1 } }, "Give it a Map"],
    [{ ...alice, state: "timedList", value: [1], expiresAt: [1, 2] }, "2 times for 1 values"],
    [{ ...alice, state: "split", value: [1] }, 'no option "key"'],
    [{ operator, state: "split", subtask: 3, value: [1] }, "from 0 to 2"],
    [{ ...alice, timer: { domain: "wall", time: 1 } }, "A timer's domain"],
    [{ operator: "out", key: 1, timer: { domain: "event", time: 1 } }, "has no key, and so no timers"],
  ])("%j", async (entry, message) => {
    await expect(savepointOf({ job, add: [entry as Entry] })).rejects.toThrow(message);
  });

  test("a change that forgets to return", async () => {
    const from = await savepointOf({ job, add: sample });
    await expect(savepointOf({ from, change: (() => {}) as never })).rejects.toThrow("return null to drop one");
  });

  test("no source of content, a place that is taken, and a place that is no snapshot", async () => {
    const from = await savepointOf({ job });
    await expect(savepointOf({ add: [] })).rejects.toThrow("needs `from`");
    await expect(writeSavepoint(from, { from })).rejects.toThrow('already holds "_metadata"');
    await expect(readSnapshot(join(from, ".."))).rejects.toThrow("There is no snapshot at");
    await expect(readSnapshot("gs://bucket/savepoint")).rejects.toThrow("Give a folder, or s3://");
    await expect(readSnapshot(from, { endpointUrl: "x" })).rejects.toThrow('has no option "endpointUrl"');
  });

  test("a failure after files were written leaves none", async () => {
    const folder = await temporaryFolder();
    async function* add() {
      for (let key = 0; key < 20; key++) yield { operator, state: "value", key, value: "x".repeat(1 << 20) };
      expect(await readdir(folder)).not.toEqual([]);
      throw new Error("the export broke off");
    }
    await expect(writeSavepoint(folder, { job, add: add() })).rejects.toThrow("the export broke off");
    expect(await readdir(folder)).toEqual([]);
  });
});

test("rows are sorted through several levels of files, and the last of each address stays", async () => {
  const { blobs } = memoryPlatform();
  const sorter = new RowSorter({ blobs, compress: true, newName: randomId }, { first: 0, last: 6 }, 1000);
  const rows = times(3000, (i) => (i * 7919) % 1009).map((n, v) => ({ keyGroup: n % 7, address: `${n}`, cell: { v } }));
  await sorter.add(rows);
  expect((await collect(blobs.list(""))).length).toBeLessThan(48);
  const layers = await sorter.finish();
  const latest = [...new Map(rows.map((row) => [row.address, row])).values()].sort(compareLocations);
  expect((await collect(mergeLayers(blobs, layers))).flat()).toEqual(latest);
  expect(await collect(blobs.list(""))).toHaveLength(1);
});

describe("in S3", () => {
  const deploy = useEmulators();

  test("a savepoint is copied there from a folder, and read", async () => {
    const { config } = await deploy();
    const s3 = { region: config.region, credentials: config.credentials, endpoint: config.endpoints!.s3 };
    const from = await savepointOf({ job, add: sample });
    const location = await writeSavepoint(`${config.blobLocation}/copies/one/`, { from }, s3);
    expect(location).toBe(`${config.blobLocation}/copies/one`);
    expectSame(await collect((await readSnapshot(location, s3)).entries()), sample);
  });
});
