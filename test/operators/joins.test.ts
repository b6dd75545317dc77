import { expect, test } from "vitest";
import { type Duration, defineJob, sinks, sources } from "weirflow";
import { EngineHarness } from "../../src/testing/harness.js";
import { type Event, stored } from "./support.js";

async function startJoin(lower: Duration, upper: Duration) {
  const job = defineJob({ name: "join" }, (job) => {
    const keyed = (uid: string) => job.source(uid, sources.http<Event>()).keyBy((event) => event.key);
    const pairs = keyed("left").intervalJoin("op", keyed("right"), { lower, upper });
    pairs.map(({ key, left, right }) => `${key} ${left.time} ${right.time}`).sink("out", sinks.log());
    pairs.side("late").sink("late", sinks.log());
  });
  const harness = await new EngineHarness(job, { cold: true }).start();
  const send = async (input: "left" | "right", times: number[], key = "a") => {
    for (const time of times) await harness.send(input, { key, time }, { timestamp: time });
  };
  const advance = async (time: number) => {
    for (const input of ["left", "right"]) await harness.watermark(input, time);
  };
  return { harness, send, advance };
}

test("both bounds are included, whichever side comes first, and a pair has the later timestamp", async () => {
  const { harness, send } = await startJoin(-2, 3);
  await send("right", [-4, -3, 2, 3]);
  await send("right", [0], "b");
  await send("left", [-1]);
  await harness.restore({ parallelism: 3 });
  await send("right", [-4, -3, 2, 3]);

  const pairs = [
    { value: "a -1 -3", timestamp: -1 },
    { value: "a -1 2", timestamp: 2 },
  ];
  expect(harness.records("out")).toMatchObject([...pairs, ...pairs]);
});

test("records with one timestamp each make their own pairs", async () => {
  const { harness, send } = await startJoin(0, 0);
  await send("left", [5, 5]);
  await send("right", [5, 5, 5]);

  expect(harness.output("out")).toEqual(Array(6).fill("a 5 5"));
});

test("a record is late only below the lower of the two watermarks, and is then neither joined nor kept", async () => {
  const { harness, send } = await startJoin(-10, 10);
  await harness.watermark("left", 100);
  await harness.watermark("right", 10);
  await send("left", [9, 10]);
  await send("right", [8, 12]);

  expect(harness.output("out")).toEqual(["a 10 12"]);
  expect(harness.output<Event>("late").map((event) => event.time)).toEqual([9, 8]);
});

test.for([
  { lower: -2, upper: 5, rightGoesAt: 12, leftGoesAt: 15 },
  { lower: 3, upper: 5, rightGoesAt: 10, leftGoesAt: 15 },
])("from $lower to $upper, a record and its timer stay only while it could match", async (bounds) => {
  const { harness, send, advance } = await startJoin(bounds.lower, bounds.upper);
  await send("left", [10]);
  await send("right", [10]);
  const items = [];
  for (const time of [bounds.rightGoesAt - 1, bounds.rightGoesAt, bounds.leftGoesAt - 1, bounds.leftGoesAt]) {
    await advance(time);
    items.push((await stored(harness)).length);
  }

  expect(items).toEqual([4, 2, 2, 0]);
});

test("bounds in the wrong order are refused", async () => {
  await expect(startJoin("1m", 0)).rejects.toThrow("Swap them");
});
