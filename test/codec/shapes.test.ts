import { execFileSync } from "node:child_process";
import { inspect } from "node:util";
import { buildSync } from "esbuild";
import fc from "fast-check";
import { beforeEach, expect, test, vi } from "vitest";
import { values } from "./arbitraries.js";

const MANY = 1_000_000;
const seed = 20_261_224;

let [pack, unpack, shapeNamed, copy, revive, store, weigh] = [];

// The shapes that a process has met are shared, and other tests may have used up the room for them.
beforeEach(async () => {
  vi.resetModules();
  ({ pack, unpack } = await import("../../src/codec/columns.js"));
  ({ shapeNamed } = await import("../../src/codec/shapes.js"));
  ({ copy, revive, store, weigh } = await import("../../src/codec/values.js"));
});

test("a shape that has become common gives what it gave while it was rare", () => {
  let count = 0;
  const isSame = (a, b, c) => {
    const value = { 7: a, first: b, [`field-${count++}`]: c, toString: a };
    const outcome = () => {
      const stored = store(value, "a value", "state");
      const rows = unpack(JSON.parse(JSON.stringify(pack(new Array(8).fill(stored)))), 8);
      return [JSON.stringify([stored, rows]), weigh(stored), inspect(revive(stored), { depth: null })];
    };
    const rare = outcome();
    expect(shapeNamed(Object.keys(value), MANY)).toBeDefined();
    expect(outcome()).toEqual(rare);
    expect(copy(value)).toStrictEqual(value);
  };
  fc.assert(fc.property(values, values, values, isSame), { seed, numRuns: 60 });
});

test("a copy of a common shape shares nothing, and an error still has its path", () => {
  shapeNamed(["outer"], MANY);
  const value = { outer: { outer: [1] } };
  copy(value).outer.outer.push(2);
  expect(value).toEqual({ outer: { outer: [1] } });
  expect(() => store({ outer: { outer() {} } }, "a value")).toThrow("has a function at outer.outer");
});

test.each(["__proto__", "$", "", 'a"];throw 1;//', "a\nb", "a\u2028", "é", "x".repeat(101)])(
  "the name %j gets into no source, and is stored like any other",
  (name) => {
    expect(shapeNamed([name], MANY)).toBeUndefined();
    const value = Object.fromEntries([[name, 1]]);
    for (let round = 0; round < 3000; round++) copy(value);
    expect(Object.entries(copy(value))).toEqual([[name, 1]]);
  },
);

test("objects that serve as maps do not fill the memory with shapes", () => {
  const shapes = Array.from({ length: 200 }, (_, index) => shapeNamed(["map", `key${index}`], MANY));
  expect(shapes.filter(Boolean)).toHaveLength(64);
});

test("values are copied where Node may compile nothing", () => {
  const contents = `import { copy } from "./src/codec/values.ts";
    let value = { n: 0 };
    while (value.n < 5000) value = copy({ n: value.n + 1 });
    console.log(value.n);`;
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: "." },
    bundle: true,
    platform: "node",
    write: false,
  }).outputFiles;
  const flags = ["--disallow-code-generation-from-strings"];
  expect(execFileSync(process.execPath, flags, { input: text, encoding: "utf8" })).toBe("5000\n");
});
