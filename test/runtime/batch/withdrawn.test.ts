import { expect, test } from "vitest";
import { windows } from "weirflow";
import { COUNT, nextTurn, pipeline } from "../../support/pipeline.js";
import { MINUTE, Rig } from "../../support/rig.js";

test("a window's record that is taken back while it waits for state is counted once", async () => {
  let failures = 1;
  const add = (count, { fails }) => {
    if (fails && failures-- > 0) throw new Error("not yet");
    return count + 1;
  };
  const job = pipeline(
    (stream) =>
      stream
        .withEventTime(({ time }) => time, { maxDelay: 1000 })
        .keyBy(({ key }) => key)
        .window(windows.session(10))
        .aggregate("w", { ...COUNT, add })
        .map(({ key, value }) => `${key}=${value}`),
    { restart: { strategy: "fixed-delay", attempts: 3, delay: "1s" } },
  );
  const rig = await Rig.of(job, { cold: true });
  await rig.sendAll(
    "in",
    [0, 18, 100].map((time) => ({ key: "b", time })),
  );
  await rig.checkpoint();

  // The second joins two sessions, and still has one of them to read when the first has failed.
  await rig.post("in", [
    { key: "a", time: 9, fails: true },
    { key: "b", time: 9 },
  ]);
  await rig.runWithout();
  expect(failures).toBe(0);
  await rig.setTime(MINUTE);
  await rig.send("in", { key: "c", time: 5000 });

  expect(rig.output("out")).toEqual(["a=1", "b=3", "b=1"]);
});

test("a join's record that is taken back while it waits for state is joined once", async () => {
  let failures = 1;
  const job = pipeline(
    (stream) => {
      const timed = stream.withEventTime(() => 0, { maxDelay: 1000 });
      const side = (name) => timed.filter((record) => record.side === name).keyBy(({ key }) => key);
      return side("left")
        .intervalJoin("j", side("right"), { lower: 0, upper: 10 })
        .map(({ key }) => {
          if (key === "a" && failures-- > 0) throw new Error("not yet");
          return key;
        });
    },
    { restart: { strategy: "fixed-delay", attempts: 3, delay: "1s" } },
  );
  const rig = await Rig.of(job, { cold: true });
  await rig.send("in", { key: "a", side: "left" });
  await rig.post("in", [
    { key: "a", side: "right" },
    { key: "b", side: "right" },
  ]);
  await rig.runWithout("j");
  const slow = rig.through(async ({ port, method, args }, proceed) => {
    const isForB = port === "state" && method === "query" && args[1].from.includes("#sb#");
    while (isForB && failures > 0) await nextTurn();
    if (isForB) await nextTurn();
    return proceed();
  });
  await rig.function("j", slow).invoke();
  await rig.setTime(MINUTE);
  await rig.send("in", { key: "b", side: "left" });

  expect(rig.output("out")).toEqual(["a", "b"]);
});
