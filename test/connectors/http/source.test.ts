import { describe, expect, test } from "vitest";
import { sources } from "weirflow";
import { times } from "../../platform/support.js";
import { ascending, printing, start } from "../engine.js";

describe("sources.http", () => {
  test("a repeated idempotency key adds nothing, across a rescale, until it is forgotten", async () => {
    const engine = await start(printing(sources.http({ partitions: 4, dedupeFor: "1h" })));
    const sendAll = async () => {
      for (let n = 0; n < 8; n += 2) await engine.send("in", [n, n + 1], { idempotencyKey: `request-${n}` });
    };
    await sendAll();
    await sendAll();
    await engine.perform({ kind: "rescale", parallelism: 3 });
    await sendAll();
    expect(ascending(engine.printed)).toEqual(times(8, (n) => n));
    await engine.wait(3_600_000);
    await sendAll();
    expect(engine.printed).toHaveLength(16);
  });
});
