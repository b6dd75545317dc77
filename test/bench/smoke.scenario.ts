import { expect, test } from "vitest";
import { flink } from "../../bench/comparisons/flink.js";
import { COMPARISONS } from "../../bench/comparisons/index.js";
import { describeResult } from "../../bench/support/print.js";

// The comparisons throw where outputs differ. At this size their figures mean nothing, so no target is checked.
// Those left out need Java, a log file or npm's registry, or run the same code as one of these.

test.each(["keyed-count", "checkpoint", "input-size", "cold-start", "calls", "bill-shards", "scaling"])(
  "the benchmark %s runs",
  async (name) => {
    const result = await COMPARISONS.find((comparison) => comparison.name === name)!.run(0.002);
    const figures = result.tables.flat().flatMap(Object.values);
    expect(figures.filter((figure) => figure > 0).length).toBeGreaterThan(2);
    expect(describeResult(result) + result.chart?.svg).not.toMatch(/NaN|∞|Infinity/);
  },
);

test("our side of the comparison with Flink gives the rows of plain loops, after one checkpoint", async () => {
  const { tables } = await flink.run(0.002, { side: ["weirflow"], runs: 1 });
  expect(tables[0]!.filter((row) => Number(row.median) > 0)).toHaveLength(6);
});
