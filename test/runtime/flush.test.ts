import { expect, test } from "vitest";
import { counting, HOUR, MINUTE, Rig, words } from "../support/rig.js";

const KEYS = words(50);
const items = (rig) => rig.platform.stateTable.items();
const versions = (rig) => new Set(items(rig).map(({ version }) => version));

/** Each minute, sends these words and takes the periodic checkpoint. */
async function busy(rig, minutes, sent = KEYS) {
  for (let minute = 0; minute < minutes; minute++) {
    await rig.sendAll("in", sent);
    await rig.setTime(rig.now + MINUTE);
  }
}

test.each([false, true])(
  "a busy key is written at every thirtieth checkpoint, and is always read (cold: %s)",
  async (cold) => {
    const rig = await Rig.of(counting(), { cold });
    const seen = new Set();
    for (let minute = 1; minute <= 65; minute++) {
      await busy(rig, 1);
      for (const version of versions(rig)) seen.add(version);
      expect(await rig.state("count", "n", "w7")).toBe(minute);
    }
    expect((await rig.client.job()).stats.completed).toBe(65);
    expect(seen.size).toBe(2);
  },
);

test("the first checkpoint that finds nothing new writes the items, and then the job rests", async () => {
  const rig = await Rig.of(counting());
  await busy(rig, 3);
  expect(items(rig)).toEqual([]);
  await rig.setTime(rig.now + MINUTE);
  expect(items(rig)).toHaveLength(50);
  await rig.setTime(rig.now + HOUR);
  expect((await rig.client.job()).lastTriggered).toBe(4);
});

test.each(["checkpoint", "savepoint", "stop"])("a %s that was asked for writes the items", async (kind) => {
  const rig = await Rig.of(counting());
  await busy(rig, 2);
  await rig.perform({ kind });
  expect(items(rig)).toHaveLength(50);
});

test("a few items are written at once", async () => {
  const rig = await Rig.of(counting());
  await busy(rig, 1, ["a", "b"]);
  expect(items(rig)).toHaveLength(2);
});

test("many keys that are new are written at each checkpoint, and the same keys again are not", async () => {
  const rig = await Rig.of(counting());
  await busy(rig, 1, words(1500, "a"));
  await busy(rig, 1, words(1500, "b"));
  expect(items(rig)).toHaveLength(3000);
  const written = versions(rig);
  await busy(rig, 2, words(1500, "a"));
  expect(versions(rig)).toEqual(written);
});

test("state that comes and goes between two writes costs no item, and a restore does not bring it back", async () => {
  const rig = await Rig.of(counting());
  await busy(rig, 1);
  await busy(
    rig,
    1,
    KEYS.map((word) => `-${word}`),
  );
  const [{ location }] = (await rig.client.job()).retained;
  await rig.perform({ kind: "savepoint" });
  expect(items(rig)).toEqual([]);
  await rig.perform({ kind: "restore", from: location });
  expect(await rig.state("count", "n", "w7")).toBeUndefined();
});

test("the files that the table lacks outlast merges and collection", async () => {
  const rig = await Rig.of(counting({ checkpoints: { interval: "10m" } }), { cold: true });
  for (let round = 0; round < 25; round++) {
    await rig.sendAll("in", words(20, `${round}.`));
    await rig.setTime(rig.now + 10 * MINUTE);
  }
  expect(items(rig)).toEqual([]);
  expect(await rig.state("count", "n", "0.7")).toBe(1);
});
