import { expect, test } from "vitest";
import { RecentOutput } from "../../../src/local/dev/recent-output.js";

test("recent output is bounded, says what a reader has missed, and begins anew for another process's cursor", () => {
  const output = new RecentOutput();
  const add = (sink: string, ...values: unknown[]) =>
    output.add(
      sink,
      values.map((value) => ({ id: "id", version: 1, timestamp: undefined, value })),
    );
  const values = (page) => page.records.map(({ value }) => value);
  const start = output.page({ limit: 0 }).cursor;
  add("a", 1, 2);
  add("b", 3);
  add("a", 4);
  const first = output.page({ after: start, sink: "a", limit: 2 });
  expect([values(first), values(output.page({ after: first.cursor, sink: "a", limit: 2 }))]).toEqual([[1, 2], [4]]);
  expect(values(output.page({ limit: 2 }))).toEqual([3, 4]);
  expect(values(output.page({ after: new RecentOutput().page({ limit: 0 }).cursor, limit: 1 }))).toEqual([1]);

  add("a", ...Array(10_000).fill(0));
  expect(output.page({ after: start, limit: 1 }).missed).toBe(4);
  add("a", "x".repeat(9_000_000), "y".repeat(9_000_000));
  expect(output.page({ limit: 10 }).records).toHaveLength(1);
});
