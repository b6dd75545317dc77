import { describe, expect, test } from "vitest";
import { sinks } from "weirflow";
import { start } from "../engine.js";
import { sendAndDie, writing } from "../sink-support.js";

describe("sinks.twoPhase", () => {
  test("commits each record once, through a failed prepare, a death, a failed commit and a restore", async () => {
    const open = new Map<string, number[]>();
    const committed: number[] = [];
    const aborted: number[] = [];
    const failing = new Set(["prepare"]);
    const mayFail = (step: string) => {
      if (failing.delete(step)) throw new Error(`No ${step}`);
    };
    const runUntilIdle = (id: string, into: number[]) => {
      into.push(...(open.get(id) ?? []));
      open.delete(id);
    };
    const sink = sinks.twoPhase<number, string>({
      begin: (ctx) => ctx.transactionId,
      write: (id, records) =>
        open.set(
          id,
          records.map(({ value }) => value),
        ),
      prepare: () => mayFail("prepare"),
      commit: (id) => [mayFail("commit"), runUntilIdle(id, committed)],
      abort: (id) => runUntilIdle(id, aborted),
    });
    const engine = await start(writing(sink));
    await engine.send("in", [1, 2]);
    expect(aborted).toEqual([1, 2]);
    await engine.wait(2000);
    await sendAndDie(engine, [3], async () => open.size === 2);
    expect(committed).toEqual([]);

    failing.add("commit");
    const { location } = await engine.perform({ kind: "checkpoint" });
    expect(await engine.failures()).toEqual(["No commit"]);
    await engine.perform({ kind: "restore", from: location!, parallelism: 2 });
    expect(committed).toEqual([1, 2, 3]);
    await engine.send("in", [4]);
    await engine.perform({ kind: "stop" });
    expect(committed).toEqual([1, 2, 3, 4]);
  });
});
