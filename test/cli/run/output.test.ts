import { expect, test } from "vitest";
import { SinkOutput, sinkPath } from "../../../src/cli/run/output.js";

test("a record that is delivered again, in a batch with other bounds, is written once", async () => {
  const written: string[] = [];
  const file = { write: async (more: string) => void written.push(more), close: async () => {} };
  const output = new SinkOutput(new Map([["out", file]]));
  const deliver = (channel: string, ...versions: number[]) =>
    output.deliver(
      "out",
      channel,
      versions.map((version) => ({ id: "", version, value: channel + version, timestamp: undefined })),
    );
  await deliver("a", 1, 2, 3);
  await deliver("a", 1);
  await deliver("b", 2);
  await deliver("a", 2, 3, 4);
  expect(written.join("").replaceAll('"', "").split("\n")).toEqual(["a1", "a2", "a3", "b2", "a4", ""]);
  expect(output.counts.get("out")).toBe(5);
});

test("a sink's uid cannot lead out of the output folder", () => {
  expect(sinkPath("out", "../a b%")).toBe("out/..%2Fa b%25.jsonl");
});
