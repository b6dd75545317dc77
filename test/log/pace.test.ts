import { expect, test } from "vitest";
import { sendToInbox } from "../../src/log/inbox.js";
import { counting, MINUTE, PACED, Rig, words } from "../support/rig.js";

const start = (options = {}) => Rig.of(counting({ checkpoints: { interval: false }, ...options }), PACED);

test("the first request after a quiet spell goes through at once, and those behind it share one batch", async () => {
  const rig = await start();
  await rig.send("in", "first");
  expect(rig.output("out")).toEqual(["first=1"]);
  const entries = rig.entries("log#in").length;
  for (const word of words(5)) await rig.send("in", word);
  expect(rig.output("out")).toHaveLength(1);
  await rig.setTime(4000);
  expect(rig.output("out")).toHaveLength(6);
  expect(rig.entries("log#in")).toHaveLength(entries + 1);

  await rig.setTime(MINUTE);
  await rig.send("in", "later");
  expect(rig.output("out").at(-1)).toBe("later=1");
});

test("a steady stream sets one wake-up a period, and no request waits for much longer than that", async () => {
  const rig = await start();
  let bells = 0;
  const platform = rig.through(({ port }, proceed) => {
    if (port === "bells") bells++;
    return proceed();
  });
  for (let sent = 1; sent <= 350; sent++) {
    await sendToInbox(platform, rig.host.definition, "in", { records: [{ value: "a" }] });
    await rig.setTime(rig.now + 100);
    expect(sent - rig.output("out").length).toBeLessThanOrEqual(45);
  }
  expect(bells).toBe(1 + 10);
});

test("a full request does not wait", async () => {
  const rig = await start();
  await rig.send("in", "a");
  await rig.send("in", "b");
  await rig.sendAll("in", words(1000));
  expect(rig.output("out")).toHaveLength(1002);
});

test("with batchWindow: 0, no request waits", async () => {
  const rig = await start({ batchWindow: 0 });
  for (const word of words(30)) await rig.send("in", word);
  expect(rig.output("out")).toHaveLength(30);
});

test.each([3, 30])("a savepoint has all of %i requests that were accepted before it", async (count) => {
  const rig = await start();
  for (const _ of words(count)) await rig.send("in", "a");
  const { location } = await rig.perform({ kind: "stop" });
  expect(location).toBeDefined();
  expect(await rig.state("count", "n", "a")).toBe(count);
});

test.each([3, 30])(
  "the sweep makes up for a lost wake-up of %i requests, and does not hurry one that is coming",
  async (count) => {
    const rig = await start();
    await rig.send("in", "first");
    const deaf = rig.through(({ port }, proceed) => (port === "bells" ? undefined : proceed()));
    for (const value of words(count)) await sendToInbox(deaf, rig.host.definition, "in", { records: [{ value }] });
    await rig.setTime(1000);
    expect(rig.output("out")).toHaveLength(1);
    await rig.setTime(MINUTE);
    expect(rig.output("out")).toHaveLength(1 + count);
  },
);

test.each([0, 1])(
  "a cold source with time for one step passes a barrier, with %i requests before each",
  async (count) => {
    const rig = await start();
    await rig.client.request({ kind: "checkpoint" });
    await rig.runWithout("in");
    for (let step = 0; step < 2; step++) {
      if (count > 0) await rig.post("in", ["a"]);
      await rig.function("in").invoke(undefined, { timeMs: 0 });
    }
    expect((await rig.client.tasks()).find(({ operator }) => operator === "in").progress.barrier).toBe(1);
  },
);
