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

test("a list that has other values than its entry says is refused by name", () => {
  const damaged = /^The list is damaged/;
  expect(() => openList([1, 2], 3, "The list")).toThrow(damaged);
  expect(() => openList(null, 3, "The list")).toThrow(damaged);
  expect(() => openList(throughText(recordsOf(2000)), 3000, "The list")).toThrow(damaged);
  expect(() => openList(throughText(recordsOf(2000)), 1999, "The list").at(1500)).toThrow(damaged);
});
