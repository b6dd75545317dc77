import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import type { StateStore } from "weirflow";
import { memoryPlatform } from "../../../src/platform/memory/index.js";
import { DynamoDbStore, isLargeValueInUse } from "../../../src/state/backends/dynamodb.js";
import { HeapStore } from "../../../src/state/backends/heap.js";
import { StateCache } from "../../../src/state/cache.js";
import { resolveTtl } from "../../../src/state/ttl.js";
import { collect, padded, times, useEmulators } from "../../platform/support.js";
import { ownBackend } from "../own-backend.js";

const scope = { job: "job", generation: 1, operator: "count #1" };
const put = (address: string, v: unknown, keyGroup = 0) => ({
  keyGroup,
  address,
  cell: v === null ? null : { v: v as string },
  removableAt: undefined as number | undefined,
});
const valuesAt = async (store: StateStore, ...addresses: string[]) =>
  (await store.get(addresses.map((address) => ({ keyGroup: 0, address })))).map((cell) => cell?.v);

async function scanAll(store: StateStore, keyGroup: number, from = "", to = "\uffff") {
  const addresses: string[] = [];
  for (let next: string | undefined = from; next !== undefined; ) {
    const page = await store.scan(keyGroup, next, to, 7);
    addresses.push(...page.rows.map((row) => row.address));
    next = page.next;
  }
  return addresses;
}

const deploy = useEmulators();
/** Each gives a way to open stores on one database. The heap, which `memory` also is, has no database. */
const backends: Record<string, () => Promise<(at: typeof scope) => StateStore>> = {
  "dynamodb on the emulators": async () => {
    const platform = await deploy();
    return (at) => new DynamoDbStore(platform, at);
  },
  "dynamodb in memory": async () => {
    const platform = memoryPlatform();
    return (at) => new DynamoDbStore(platform, at);
  },
  heap: async () => (at) => new HeapStore(at.operator, Infinity),
  "a user's own": async () => ownBackend().open,
};

describe.each(Object.keys(backends))("%s", (name) => {
  const open = async () => (await backends[name]())(scope);

  test("answers in the order asked, with repeats and gaps", async () => {
    const store = await open();
    await store.write([put("a", 1), put("b", 2), put("c", 3, 1)], 1);
    expect(await valuesAt(store, "b", "c", "a", "b")).toEqual([2, undefined, 1, 2]);
    expect(await valuesAt(store, ...times(250, padded), "a")).toEqual([...times(250, () => undefined), 1]);
  });

  test("scans a range of one key group in order, a page at a time, past runs of deletes", async () => {
    const store = await open();
    await store.write([...times(40, (i) => put(padded(39 - i), i)), put(padded(25), 0, 1)], 1);
    await store.write(
      times(20, (i) => put(padded(5 + i), null)),
      2,
    );
    expect(await scanAll(store, 0, padded(3), padded(38))).toEqual([3, 4, ...times(13, (i) => 25 + i)].map(padded));
    expect(await valuesAt(store, padded(5))).toEqual([undefined]);
  });

  test("keeps a value past DynamoDB's item limit", async () => {
    const store = await open();
    const large = randomBytes(600_000).toString("base64");
    await store.write([put("large", large)], 1);
    expect(await valuesAt(store, "large")).toEqual([large]);
    expect((await store.scan(0, "a", "z", 5)).rows[0].cell.v).toBe(large);
  });

  test("drops one key group, and shares nothing between scopes", async () => {
    const openAt = await backends[name]();
    const store = openAt(scope);
    await store.write([put("a", 1), put("b", 2, 1)], 1);
    expect(await scanAll(openAt({ ...scope, generation: 2 }), 0)).toEqual([]);
    expect(await scanAll(openAt({ ...scope, operator: "count " }), 0)).toEqual([]);
    while (!(await store.drop(0)));
    expect([await scanAll(store, 0), await scanAll(store, 1)]).toEqual([[], ["b"]]);
  });

  if (name === "heap") return;
  test("ignores a write that comes late or again, also over a delete", async () => {
    const store = await open();
    await store.write([put("a", "new"), put("b", null)], 5);
    await store.write([put("a", "late"), put("b", "late"), put("c", "late")], 4);
    await store.write([put("a", "again")], 5);
    expect(await valuesAt(store, "a", "b", "c")).toEqual(["new", undefined, "late"]);
  });
});

describe("dynamodb", () => {
  test("rounds an item's expiry up to a second, and keeps a tombstone for a day", async () => {
    const platform = memoryPlatform({ clock: { now: () => 0, sleep: async () => {} } });
    await new DynamoDbStore(platform, scope).write(
      [{ ...put("a", 1), removableAt: 1001 }, put("b", null), put("c", 1)],
      1,
    );
    expect(platform.stateTable.items().map((item) => item.expiresAt)).toEqual([2, 86_400, undefined]);
  });

  test("tells the blob of a large value from the one that it replaced", async () => {
    const platform = memoryPlatform();
    const store = new DynamoDbStore(platform, scope);
    for (const version of [1, 2]) await store.write([put("a", randomBytes(50_000).toString("hex"))], version);
    const blobs = await collect(platform.blobs.list(""));
    expect(await Promise.all(blobs.map((blob) => isLargeValueInUse(platform, blob)))).toEqual([false, true]);
  });
});

test("the heap's sweep goes round all key groups, a few rows at a time", async () => {
  const store = new HeapStore("op", Infinity);
  for (let i = 0; i < 12; i++) store.apply({ keyGroup: i % 3, address: `s#${i}`, cell: { v: i, t: i < 10 ? 0 : 99 } });
  store.apply({ keyGroup: 0, address: "t#other", cell: { v: 0, t: 0 } });
  const left = async () => (await Promise.all([0, 1, 2].map((group) => scanAll(store, group)))).flat();
  store.sweep("s", resolveTtl(100), 5, 100);
  expect(await left()).toHaveLength(8);
  for (let turn = 0; turn < 2; turn++) store.sweep("s", resolveTtl(100), 5, 100);
  expect(await left()).toEqual(["t#other", "s#10", "s#11"]);
});

describe("the cache", () => {
  async function cached(maxBytes: number) {
    const platform = memoryPlatform();
    const store = new DynamoDbStore(platform, scope);
    await store.write(
      times(100, (i) => put(padded(i), "x".repeat(1000))),
      1,
    );
    const requests: number[] = [];
    const get = store.get.bind(store);
    store.get = (locations) => {
      requests.push(locations.length);
      return get(locations);
    };
    return { cache: new StateCache(store, platform.clock, maxBytes), requests };
  }

  test("asks once for misses that come together, and remembers what is absent", async () => {
    const { cache, requests } = await cached(1 << 20);
    await Promise.all([...times(50, padded), "absent"].map((address) => cache.read(0, address)));
    expect([cache.read(0, padded(7)), cache.read(0, "absent")]).toEqual([{ v: "x".repeat(1000) }, null]);
    expect(requests).toEqual([51]);
    expect(cache).toMatchObject({ reads: 51, hits: 2 });
  });

  test("stays within its budget by forgetting what was used longest ago", async () => {
    const { cache } = await cached(20_000);
    for (const address of times(100, padded)) await Promise.all([cache.read(0, address), cache.read(0, padded(0))]);
    const kept = times(100, padded).filter((address) => cache.peek(0, address));
    expect(kept.length * 1000).toBeLessThan(20_000);
    expect(kept).toEqual(expect.arrayContaining([padded(0), padded(98), padded(99)]));
  });

  test("never answers with an old value in place of one that is too large for it", async () => {
    const { cache } = await cached(20_000);
    await cache.read(0, padded(0));
    cache.flushed(put(padded(0), "x".repeat(50_000)));
    expect(cache.peek(0, padded(0))).toBeUndefined();
  });
});
