import fc from "fast-check";
import { expect, test } from "vitest";
import { LineMap } from "../../../src/cli/run/line-map.js";

test("a line map gives back the line of every record", () => {
  const property = fc.property(fc.array(fc.nat(2), { maxLength: 60 }), (steps) => {
    const map = new LineMap();
    const lines = steps.map((_, index) => steps.slice(0, index + 1).reduce((sum, step) => sum + step, 1));
    for (const each of lines) map.add(each);
    expect([...lines, 0].map((_, index) => map.lineOf(index))).toEqual([...lines, undefined]);
  });
  fc.assert(property, { seed: 1 });
});
