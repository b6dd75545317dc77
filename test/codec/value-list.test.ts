import { expect, test } from "vitest";
import { openList, packList } from "../../src/codec/value-list.js";

const recordsOf = (length) => Array.from({ length }, (_, index) => ({ index, name: `n${index % 3}` }));
const throughText = (values) => JSON.parse(JSON.stringify(packList(values)));

test.each([1, 7, 8, 1023, 1024, 1025, 5000])("each of %i values can be read, in any order", (length) => {
  const values = recordsOf(length);
  const list = openList(throughText(values), length, "The list");
  const order = values.map(({ index }) => (index * 1031) % length);
  expect(order.map((index) => list.at(index))).toEqual(order.map((index) => values[index]));
});

test("format version 1 stays readable", () => {
  const stored = `{"runLength":2,"runs":[
    {"tables":[{"names":["kind","time"],"columns":[{"all":"bid"},{"steps":[1000,-1]}]}],"places":{"all":0},"others":[]},
    {"tables":[{"names":["id"],"columns":[[7]]}],"places":[-1,0],"others":["text"]},
    [null]]}`;
  const list = openList(JSON.parse(stored), 5, "The list");
  expect([0, 1, 2, 3, 4].map((index) => list.at(index))).toEqual([
    ...[1000, 999].map((time) => ({ kind: "bid", time })),
    ...["text", { id: 7 }, null],
  ]);
});

test("a list that has other values than its entry says is refused by name", () => {
  const damaged = /^The list is damaged/;
  expect(() => openList([1, 2], 3, "The list")).toThrow(damaged);
  expect(() => openList(null, 3, "The list")).toThrow(damaged);
  expect(() => openList(throughText(recordsOf(2000)), 3000, "The list")).toThrow(damaged);
  expect(() => openList(throughText(recordsOf(2000)), 1999, "The list").at(1500)).toThrow(damaged);
});
