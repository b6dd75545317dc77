import { describe, expect, test } from "vitest";
import { operatorListState, sources } from "weirflow";
import { printing, start } from "../engine.js";

describe("sources.custom", () => {
  test("its position commits with its records, through a failed pull, a poll and a restore", async () => {
    const feed = [1, 2, 3, 4];
    let failsAt = 2;
    const source = sources.custom({
      state: { position: operatorListState<number>() },
      pollInterval: "5s",
      async pull(ctx) {
        const [position = 0] = await ctx.state.position.get();
        if (position === feed.length) return "idle";
        if (feed[position]! < 0) ctx.reject(feed[position], "It is negative.");
        else ctx.emit(feed[position]);
        ctx.state.position.update([position + 1]);
        if (position === failsAt) throw new Error("The feed is down.");
        return "more";
      },
    });
    const engine = await start(printing(source));
    expect(engine.printed).toEqual([1, 2]);
    expect(await engine.failures()).toEqual(["The feed is down."]);
    failsAt = -1;
    await engine.wait(2000);
    const { location } = await engine.perform({ kind: "savepoint" });

    feed.push(-5, 6);
    await engine.wait(6000);
    expect(engine.printed).toEqual([1, 2, 3, 4, 6]);
    expect(await engine.deadLetters()).toMatchObject([{ value: -5, error: { message: "It is negative." } }]);
    await engine.perform({ kind: "restore", from: location! });
    await engine.wait(6000);
    expect(engine.printed).toEqual([1, 2, 3, 4, 6, 6]);
  });
});
