import { DeleteMessageCommand, ReceiveMessageCommand } from "@aws-sdk/client-sqs";
import fc from "fast-check";
import pMap from "p-map";
import { describe, expect, test } from "vitest";
import { decodeBell } from "../../src/platform/aws/bell-format.js";
import { queueUrls } from "../../src/platform/aws/doorbells.js";
import { resourceNames } from "../../src/platform/aws/names.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { type Bell, type BlobStore, MAX_ITEM_DATA_BYTES } from "../../src/platform/ports.js";
import { LAST_KEY } from "../../src/platform/sorted-map.js";
import { bytes, collect, padded, temporaryFolder, text, times, useEmulators } from "./support.js";

const deploy = useEmulators();
const memory = async () => memoryPlatform();
const folder = async () => deploy({ blobFolder: await temporaryFolder() });

describe.each([
  ["memory", memory],
  ["DynamoDB", () => deploy()],
])("a table in %s", (_name, open) => {
  const key = { partition: "p", sort: "s" };
  const tableWith = async (sorts: string[], data = bytes("x")) => {
    const table = (await open()).logTable;
    await pMap(sorts, (sort) => table.put({ partition: "p", sort, version: 1, data }, "absent"), { concurrency: 16 });
    return table;
  };

  test("gives items back as they went in, expired ones and tombstones too", async () => {
    const table = await tableWith([]);
    const items = [
      { ...key, version: Number.MAX_SAFE_INTEGER, data: Uint8Array.from(times(256, (i) => i)), expiresAt: 1 },
      { partition: "p", sort: "tombstone", version: 0 },
      { partition: "p", sort: "empty", version: 1, data: new Uint8Array() },
      { partition: '#a :b "é" 😀', sort: "\0 OR \n\uffff", version: 2, data: bytes("a view").subarray(2) },
    ];
    for (const item of items) expect(await table.put(item, "absent")).toBe(true);
    for (const item of items) expect(await table.get(item)).toStrictEqual(item);
    expect(await table.get({ partition: "p", sort: "other" })).toBeUndefined();
  });

  test("takes the largest item, and refuses keys past the limits", async () => {
    const table = await tableWith([]);
    const data = new Uint8Array(MAX_ITEM_DATA_BYTES);
    const item = { partition: "p".repeat(2048), sort: "s".repeat(1024), version: 1, data, expiresAt: 2e9 };
    expect(await table.put(item, "absent")).toBe(true);
    const found = await table.query(item.partition, { from: item.sort, to: item.sort + LAST_KEY, limit: 5 });
    expect(found.map(({ data }) => data?.length)).toEqual([MAX_ITEM_DATA_BYTES]);
    await expect(table.put({ ...item, sort: `${item.sort}s` }, "absent")).rejects.toThrow();
    await expect(table.put({ ...item, sort: "" }, "absent")).rejects.toThrow();
  });

  test.each([
    [undefined, "absent", true],
    [undefined, { versionIs: 0 }, false],
    [undefined, { versionBelow: 0 }, true],
    [9, "absent", false],
    [9, { versionIs: 9 }, true],
    [9, { versionIs: 8 }, false],
    [9, { versionBelow: 10 }, true],
    [9, { versionBelow: 9 }, false],
  ] as const)("with version %s stored, the condition %j is %s", async (stored, condition, holds) => {
    const table = await tableWith([]);
    if (stored !== undefined) await table.put({ ...key, version: stored }, "absent");
    expect(await table.put({ ...key, version: 20 }, condition)).toBe(holds);
    expect((await table.get(key))?.version).toBe(holds ? 20 : stored);
  });

  test("a put replaces the whole item", async () => {
    const table = await tableWith([]);
    await table.put({ ...key, version: 1, data: bytes("a"), expiresAt: 5 }, "absent");
    await table.put({ ...key, version: 2 }, { versionIs: 1 });
    expect(await table.get(key)).toStrictEqual({ ...key, version: 2 });
  });

  test("one of many equal puts wins", async () => {
    const table = await tableWith([]);
    const results = await Promise.all(times(64, () => table.put({ ...key, version: 1 }, "absent")));
    expect(results.filter(Boolean)).toHaveLength(1);
  });

  test("reads and deletes any number of keys, with repeats and gaps", async () => {
    const table = await tableWith(times(130, (i) => padded(i * 2)));
    const numbers = times(500, (i) => (Math.floor(i / 2) * 7) % 260);
    const keys = numbers.map((n) => ({ partition: "p", sort: padded(n) }));
    const found = await table.getMany(keys);
    expect(found.map((item) => item?.sort)).toEqual(numbers.map((n) => (n % 2 ? undefined : padded(n))));
    expect(await table.getMany([])).toEqual([]);

    await table.deleteMany([]);
    await table.deleteMany(keys);
    const left = times(130, (i) => i * 2).filter((n) => !numbers.includes(n));
    expect((await table.query("p", { limit: Infinity })).map(({ sort }) => sort)).toEqual(left.map(padded));
  });

  test("keeps keys apart whose parts join to the same text", async () => {
    const table = await tableWith(["ab"]);
    const found = await table.getMany([
      { partition: "pa", sort: "b" },
      { partition: "p", sort: "ab" },
    ]);
    expect(found.map((item) => item?.sort)).toEqual([undefined, "ab"]);
  });

  test("a query gives exactly its range", async () => {
    const sorts = ["\0", "A", "a", "a\0", "a/", "aa", "b", "é", "\ue000"];
    const table = await tableWith(sorts);
    await table.put({ partition: "pp", sort: "a", version: 1 }, "absent");
    const bound = fc.constantFrom(undefined, "", "B", "a".repeat(1100), LAST_KEY, ...sorts);
    const range = fc.record({ from: bound, to: bound, reverse: fc.boolean(), limit: fc.constantFrom(1, 2, 3, 99) });
    const property = fc.asyncProperty(range, async ({ from, to, reverse, limit }) => {
      const inside = sorts.filter((sort) => sort >= (from ?? "") && (to === undefined || sort < to));
      const found = await table.query("p", { from, to, reverse, limit });
      expect(found.map(({ sort }) => sort)).toEqual((reverse ? inside.reverse() : inside).slice(0, limit));
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("reads more than fits into one reply", async () => {
    const sorts = times(8, padded);
    const table = await tableWith(sorts, new Uint8Array(300_000));
    expect((await table.query("p", { limit: 7 })).map(({ sort }) => sort)).toEqual(sorts.slice(0, 7));
    expect((await table.query("p", { limit: 9, reverse: true })).map(({ sort }) => sort)).toEqual(sorts.toReversed());
    const found = await table.getMany(sorts.map((sort) => ({ partition: "p", sort })));
    expect(found.map((item) => item?.sort)).toEqual(sorts);
  });
});

describe.each([
  ["memory", memory],
  ["S3", () => deploy()],
  ["a folder", folder],
])("blobs in %s", (_name, open) => {
  const names = async (blobs: BlobStore, prefix: string, after?: string) =>
    (await collect(blobs.list(prefix, after))).map(({ name }) => name);

  test("a blob comes back as it was last put", async () => {
    const { blobs } = await open();
    for (const name of ["a/b", "é 😀/a+b %41?#&<'\">"]) {
      await blobs.put(name, bytes("the first"));
      await blobs.put(name, bytes("a second").subarray(2));
      expect(await blobs.get(name)).toStrictEqual(bytes("second"));
      expect(await names(blobs, name)).toEqual([name]);
      await blobs.deleteMany([name]);
      expect(await blobs.get(name)).toBeUndefined();
    }
  });

  test("a part of a name is no blob", async () => {
    const { blobs } = await open();
    await blobs.put("a/b", bytes("x"));
    expect([await blobs.get("a"), await blobs.get("a/b/c")]).toEqual([undefined, undefined]);
    await blobs.deleteMany(["a", "a/b/c"]);
    expect(await names(blobs, "")).toEqual(["a/b"]);
  });

  test("a range gives what there is", async () => {
    const { blobs } = await open();
    await blobs.put("digits", bytes("0123456789"));
    await blobs.put("empty", bytes(""));
    const read = async (name: string, offset: number, length: number) =>
      text(await blobs.get(name, { offset, length }));
    expect(await read("digits", 0, 1)).toBe("0");
    expect(await read("digits", 3, 4)).toBe("3456");
    expect(await read("digits", 8, 100)).toBe("89");
    expect(await read("digits", 10, 1)).toBe("");
    expect(await read("digits", 50, 1)).toBe("");
    expect(await read("empty", 0, 1)).toBe("");
    expect(await read("absent", 0, 1)).toBeUndefined();
    expect(text(await blobs.get("empty"))).toBe("");
  });

  test("holds a blob of many megabytes", async () => {
    const { blobs } = await open();
    const data = Buffer.alloc(13 * 2 ** 20, "seven..");
    await blobs.put("large", data);
    expect(data.equals((await blobs.get("large"))!)).toBe(true);
  });

  test("lists by prefix, in order, after a name", async () => {
    const { blobs } = await open();
    const all = ["B", "a-b", "a.b", "a/B", "a/a/a", "a/b", "a0", "a_b/c", "b"];
    const before = Date.now();
    for (const name of all.toReversed()) await blobs.put(name, bytes(name));
    for (const prefix of ["", "a", "a/", "a/a", "a/b", "b/", "c/d"]) {
      for (const after of [undefined, "a", "a/", "a/a", "a/a/a", "a/b", "z"]) {
        const expected = all.filter((name) => name.startsWith(prefix) && name > (after ?? ""));
        expect(await names(blobs, prefix, after), `${prefix} after ${after}`).toEqual(expected);
      }
    }
    const [info] = await collect(blobs.list("a/a/"));
    expect(info?.bytes).toBe(5);
    expect(info?.modifiedAt).toBeGreaterThan(before - 2000);
    expect(info?.modifiedAt).toBeLessThanOrEqual(Date.now());
  });

  test("lists and deletes more than a thousand", async () => {
    const { blobs } = await open();
    const all = times(1010, (i) => `${i % 2 ? "a" : "B"}/${padded(i)}`).sort();
    await pMap(all, (name) => blobs.put(name, bytes("x")), { concurrency: 32 });
    expect(await names(blobs, "")).toEqual(all);
    await blobs.deleteMany([]);
    await blobs.deleteMany([...all.slice(1), all[1]!, "absent"]);
    expect(await names(blobs, "")).toEqual([all[0]]);
  });

  test("a location opens a store again, or a part of it", async () => {
    const { blobs, blobsAt } = await open();
    const inner = blobsAt(`${blobs.location}/in %41 #?/`);
    expect(inner.location).toBe(`${blobs.location}/in %41 #?`);
    await inner.put("x", bytes("1"));
    await blobs.put("in %41 #?2/y", bytes("2"));
    expect(await names(inner, "")).toEqual(["x"]);
    expect(await names(inner, "", "x")).toEqual([]);
    expect(text(await blobsAt(blobs.location).get("in %41 #?/x"))).toBe("1");
  });
});

const oddUid = "count/é \uffff\ud800";

async function memoryBells() {
  let now = 0;
  const clock = { now: () => now, sleep: async () => {} };
  const { doorbells } = memoryPlatform({ clock });
  const take = async (operator: string | null) =>
    times(30, () => doorbells.take((bell) => bell.operator === operator)).flat();
  const nextWakeUp = async () => {
    now = doorbells.nextWakeUpAt!;
    return doorbells.take()[0];
  };
  return { doorbells, take, nextWakeUp, now: clock.now };
}

async function sqsBells() {
  const { doorbells, clients, config } = await deploy({ uids: ["count", oddUid] });
  const urls = queueUrls(config.queueUrlPrefix, resourceNames(config.prefix));
  const receive = async (QueueUrl: string, WaitTimeSeconds: number): Promise<Bell[]> => {
    const { Messages = [] } = await clients.sqs.send(new ReceiveMessageCommand({ QueueUrl, WaitTimeSeconds }));
    for (const { ReceiptHandle } of Messages)
      await clients.sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
    return Messages.length === 0 ? [] : [decodeBell(Messages[0]!.Body!), ...(await receive(QueueUrl, 0))];
  };
  const take = (operator: string | null) => receive(urls.doorbell(operator), 0);
  return { doorbells, take, nextWakeUp: async () => (await receive(urls.alarms, 20))[0], now: Date.now };
}

describe.each([
  ["memory", memoryBells],
  ["SQS", sqsBells],
])("doorbells in %s", (_name, open) => {
  test("each bell reaches its operator", async () => {
    const { doorbells, take } = await open();
    const many = times(25, (subtask) => ({ operator: "count", subtask, channel: 0 }));
    const odd = { operator: oddUid, subtask: 1 };
    const coordinator = { operator: null, subtask: 0, changedAfter: 7 };
    await doorbells.ring([]);
    await doorbells.ring([odd, ...many, coordinator]);
    expect((await take("count")).sort((a, b) => a.subtask - b.subtask)).toEqual(many);
    expect(await take(oddUid)).toEqual([odd]);
    expect(await take(null)).toEqual([coordinator]);
  });

  test("the same bell can be rung again", async () => {
    const { doorbells, take } = await open();
    const bell = { operator: "count", subtask: 0 };
    for (let round = 0; round < 2; round++) {
      await doorbells.ring([bell]);
      expect(await take("count")).toEqual([bell]);
    }
  });

  test("an alarm waits for whole seconds", async () => {
    const { doorbells, nextWakeUp, now } = await open();
    const bell = { operator: "count", subtask: 3, alarmAt: 1_800_000_000_000 };
    const start = now();
    await doorbells.ringLater(bell, 1);
    expect(await nextWakeUp()).toEqual(bell);
    expect(now() - start).toBeGreaterThanOrEqual(1000);
  });
});
