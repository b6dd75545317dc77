import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { aggregatingState, listState, mapState, rawState, reducingState, valueState } from "weirflow";
import { collect, times } from "../../platform/support.js";
import { BACKENDS, backendNamed, probe, toBackend } from "../probe.js";

const mean = {
  create: () => ({ sum: 0, count: 0 }),
  add: ({ sum, count }, value: number) => ({ sum: sum + value, count: count + 1 }),
  result: ({ sum, count }) => sum / count,
};
const states = {
  value: valueState(),
  preset: valueState({ default: { tags: [] } }),
  url: valueState<URL>({ codec: { encode: (url) => url.href, decode: (href: string) => new URL(href) } }),
  raw: rawState(),
  list: listState(),
  map: mapState(),
  sum: reducingState<number>((a, b) => a + b),
  mean: aggregatingState(mean),
};
const rich = { at: new Date(1), n: 2n, map: new Map([[1, new Set(["a"])]]), bytes: Uint8Array.of(3), no: undefined };

function fill(state) {
  state.value.update(rich);
  state.preset.update({ tags: ["x"] });
  state.url.update(new URL("http://localhost/a"));
  state.raw.update(Uint8Array.of(0, 255));
  state.list.addAll(times(300, (i) => i));
  state.map.putAll([
    [{ x: 1 }, null],
    ["b", undefined],
  ]);
  state.sum.addAll([1, 2]);
  for (const value of [1, 4]) state.mean.add(value);
}

const readAll = (state) =>
  Promise.all([
    ...[state.value, state.preset, state.raw].map((handle) => handle.value()),
    state.url.value().then((url) => url?.pathname),
    ...[state.list, state.sum, state.mean].map((handle) => handle.get()),
    collect(state.map.entries()).then((pairs) => new Map(pairs)),
  ]);
const EMPTY = [undefined, { tags: [] }, undefined, undefined, [], undefined, undefined, new Map()];
const FULL = [
  ...[rich, { tags: ["x"] }, Uint8Array.of(0, 255), "/a", times(300, (i) => i), 3, 2.5],
  new Map<unknown, unknown>().set({ x: 1 }, null).set("b", undefined),
];

describe.each(BACKENDS)("on %s", (name) => {
  const start = (options = {}) => probe(states, { backend: backendNamed(name), ...options });

  test("every kind is unset at first, comes back as it went in, and is unset after clear", async () => {
    const job = await start();
    expect(await job.run(readAll)).toStrictEqual(EMPTY);
    await job.run(fill);
    expect(await job.run(readAll)).toStrictEqual(FULL);
    job.coldStart();
    expect(await job.run(readAll)).toStrictEqual(FULL);
    await toBackend(job);
    expect(await job.run(readAll)).toStrictEqual(FULL);
    await job.run((state) => Object.values(state).map((handle) => handle.clear()));
    await toBackend(job);
    expect(await job.run(readAll)).toStrictEqual(EMPTY);
  });

  test.each(BACKENDS.filter((other) => other !== name))("a savepoint restores into %s", async (other) => {
    const job = await start({ parallelism: 2 });
    const keys = times(10, String);
    await job.runAll(keys.map((key) => [key, fill]));
    await job.harness.restore({ backend: backendNamed(other), parallelism: 3 });
    expect(await job.runAll(keys.map((key) => [key, readAll]))).toStrictEqual(keys.map(() => FULL));
  });

  test("keys and namespaces that look alike, or are longer than DynamoDB allows, stay apart", async () => {
    const long = "😀".repeat(3000);
    const keys = [
      "",
      "a",
      "a#",
      "a##",
      "%0023",
      "\ud800",
      1,
      "1",
      1n,
      true,
      ["a"],
      ["a", "b"],
      ["a,b"],
      long,
      `${long}!`,
    ];
    const job = await start();
    const write = (state, { key }) => {
      state.value.update(key);
      for (const name of keys) state.map.namespace(name).put(name, key);
    };
    await job.runAll(keys.map((key) => [key, write]));
    await toBackend(job);
    const read = async (state, { key }) => [
      await state.value.value(),
      await collect(state.map.namespace(key).entries()),
    ];
    expect(await job.runAll(keys.map((key) => [key, read]))).toEqual(keys.map((key) => [key, [[key, key]]]));
  });

  test("clear() then put on a stored map, and update then clear() on a stored value that was never read", async () => {
    const job = await start();
    await job.run(fill);
    await toBackend(job);
    await job.run(({ map, value }) => [map.clear(), map.put("a", 1), value.update(2), value.clear()]);
    const read = async ({ map, value }) => [await collect(map.entries()), await value.value()];
    job.coldStart();
    expect(await job.run(read)).toEqual([[["a", 1]], undefined]);
    await toBackend(job);
    expect(await job.run(read)).toEqual([[["a", 1]], undefined]);
  });

  test("a map can be changed while it is iterated", async () => {
    const job = await start();
    await job.run(({ map }) => map.putAll(times(450, (i) => [i, i])));
    await toBackend(job);
    await job.run(async ({ map }) => {
      for await (const [key, value] of map.entries()) key % 2 ? map.remove(key) : map.put(key, -value - 1);
    });
    const entries = await job.run(async ({ map }) => new Map(await collect(map.entries())));
    expect(entries).toEqual(new Map(times(225, (i) => [2 * i, -2 * i - 1])));
  });

  test("a value of several MB is kept, also in a list and a map", async () => {
    const large = randomBytes(2_250_000).toString("base64");
    const job = await start();
    await job.run(({ value, list, map }) => [value.update(large), list.addAll([large, 1]), map.put("k", large)]);
    await toBackend(job);
    const same = async ({ value, list, map }) =>
      [await value.value(), (await list.get())[0], await map.get("k")].map((text) => text === large);
    expect(await job.run(same)).toEqual([true, true, true]);
  });

  test.each([false, true])("changing a value in place changes no state (cold: %s)", async (cold) => {
    const job = await start({ cold });
    await job.run(({ value, list, map }) => {
      const written = { n: 1 };
      value.update(written);
      list.add(written);
      map.put(written, written);
      written.n = 2;
    });
    const readAndChange = async ({ value, list, map, preset }) => {
      const read = [await value.value(), ...(await list.get()), await map.get({ n: 1 }), await preset.value()];
      const before = structuredClone(read);
      for (const object of read) object.n = 3;
      return before;
    };
    for (const after of [() => {}, () => job.flush(), () => {}]) {
      expect(await job.run(readAndChange)).toEqual([{ n: 1 }, { n: 1 }, { n: 1 }, { tags: [] }]);
      await after();
    }
  });
});

describe("a mistake", () => {
  const circle: unknown[] = [];
  circle.push(circle);

  test.each([
    ['state "value": it has a function at f', ({ value }) => value.update({ f() {} })],
    ['state "list": it refers to itself', ({ list }) => list.addAll([1, circle])],
    ['state "map": it has an instance of URL', ({ map }) => map.put("k", new URL("http://localhost"))],
    ['the key of an entry of state "map": it has a symbol', ({ map }) => map.put(Symbol("k"), 1)],
    ['state "sum": it has a promise', ({ sum }) => sum.add(Promise.resolve(1))],
    ['state "own": it has an instance of WeakMap', ({ own }) => own.add(1)],
    ['State "raw" is raw and takes only a Uint8Array', ({ raw }) => raw.update("text")],
    ["A namespace is null", ({ value }) => value.namespace(null)],
  ])("is refused where it is made, and leaves nothing: %s", async (message, mistake) => {
    const own = aggregatingState({ create: () => 0, add: () => new WeakMap(), result: String });
    const job = await probe({ ...states, own }, { operator: { onError: "dead-letter" } });
    await job.run((state) => [fill(state), mistake(state)]);
    expect(await job.harness.deadLetters()).toMatchObject([{ error: { message: expect.stringContaining(message) } }]);
    expect(await job.run(readAll)).toStrictEqual(EMPTY);
  });

  test("of keeping a handle past its record is refused", async () => {
    const job = await probe(states);
    let kept: unknown;
    await job.run(({ value }) => {
      kept = value;
    });
    await expect(job.run(() => kept.update(1), "b")).rejects.toThrow("State was used after its record");
  });
});
