import { expect, test } from "vitest";
import { renewingKeys, turnoversOf } from "../../src/estimate/new-keys.js";

const series = (length: number, keyAt: (index: number) => unknown) =>
  Array.from({ length }, (_, index) => String(keyAt(index)));
const turnovers = (...inputs: string[][]) => turnoversOf(new Map([["op", new Map(inputs.entries())]]));

test.each([
  ["an id on both sides of a join", [series(100, (i) => i), series(200, (i) => i >> 1)], [1 / 3]],
  ["sessions of 40 records", [series(2000, (i) => Math.floor(i / 40))], [1 / 40]],
  ["a fixed set of keys", [series(200, (i) => i % 50)], []],
])("new keys for each record, with %s", (_, inputs, expected) => {
  expect(turnovers(...inputs).map(({ newKeysPerRecord }) => newKeysPerRecord)).toEqual(expected);
});

test.each([
  ["text", (id) => String(id)],
  ["numbers", (id) => id],
])("ids that are %s are new in each pass and still meet in a join, and a busy key stays", (_, keyOf) => {
  const left = [0, 1, 0, 2, 0, 3, 0, 4].map(keyOf);
  const right = [1, 1, 2, 2, 3, 3, 4, 4].map(keyOf);
  const renew = renewingKeys(turnovers(left.map(String), right.map(String)));
  const pass = () => [left, right].map((keys, input) => new Set(keys.map((key) => renew("op", key, input))));
  const [first, second] = [pass(), pass()];
  for (const [lefts, rights] of [first, second]) expect(lefts).toEqual(new Set([keyOf(0), ...rights]));
  expect(new Set([...first[1], ...second[1]]).size).toBe(8);
});
