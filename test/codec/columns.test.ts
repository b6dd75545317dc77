import fc from "fast-check";
import { expect, test } from "vitest";
import { pack, unpack } from "../../src/codec/columns.js";
import { store } from "../../src/codec/values.js";
import { values } from "./arbitraries.js";

const seed = 20_261_221;
const throughText = (list) => unpack(JSON.parse(JSON.stringify(pack(list))), list.length);

test("any list comes back as it was, with its fields in their order", () => {
  const time = fc.integer({ min: 0, max: 50 }).map((ms) => 1_767_225_600_000 + ms);
  const edge = fc.constantFrom(Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER, 2 ** 53, 0.1, -1);
  const fields = { kind: fc.constant("bid"), time, 7: edge, any: values, inner: fc.record({ time }) };
  const alike = fc.record(fields, { requiredKeys: ["kind", "inner"] });
  const reordered = alike.map((record) => Object.fromEntries(Object.entries(record).reverse()));
  const elements = [values, time, fc.oneof(time, edge), alike, fc.oneof(alike, reordered, values)];
  const lists = fc.oneof(...elements.map((element) => fc.array(element, { maxLength: 60, size: "max" })));
  const survives = (list) => {
    const stored = store(list, "a list");
    expect(JSON.stringify(throughText(stored))).toBe(JSON.stringify(stored));
  };
  fc.assert(fc.property(lists, survives), { seed, numRuns: 500 });
});

test("records with the same fields name them once, and times become steps", () => {
  const records = Array.from({ length: 1000 }, (_, index) => ({ kind: "bid", time: 1_767_225_600_000 + index }));
  expect(JSON.stringify(pack(records)).length).toBeLessThan(JSON.stringify(records).length / 10);
  expect(throughText(records)).toEqual(records);
});

test("many short texts are joined, also where two of them make a surrogate pair", () => {
  const texts = Array.from({ length: 1024 }, (_, index) => ["", "a\ud83d", "\ude00b", String(index)][index % 4]);
  expect(pack(texts)).toHaveProperty("joined");
  expect(throughText(texts)).toEqual(texts);
  expect(throughText([...texts, 1])).toEqual([...texts, 1]);
});

test.each([
  ["too few values", [1]],
  ["a text that is cut short", { joined: "abc", lengths: [2, 2] }],
  ["a place in no table", { tables: [], places: [0, 0], others: [] }],
  ["a missing value", { tables: [], places: [-1, -1], others: [1] }],
  ["a prototype", { tables: [{ names: ["__proto__"], columns: [[{}, {}]] }], places: [0, 0], others: [] }],
])("a column with %s is refused", (_, column) => {
  expect(() => unpack(column, 2)).toThrow();
});
