import { describe, expect, test } from "vitest";
import { counting, HOUR, isEntryPut, isItemPut, MINUTE, Rig, words } from "../support/rig.js";

const manual = { checkpoints: { interval: false } };
const everyEntry = { flushEntries: 1 };

/** The records are in the source's log, and "count" has not been invoked for them. */
async function queue(rig, values) {
  await rig.post("in", values);
  await rig.runWithout("count");
}

async function process(rig, values) {
  await queue(rig, values);
  await rig.function("count").invoke();
  await rig.runWithout();
}

describe("rule 1: a commit is a put on condition that the entry does not exist", () => {
  test("an invocation that stalls before its commit changes nothing once a retry has finished", async () => {
    const rig = await Rig.of(counting(manual));
    await queue(rig, Array(6).fill("a"));
    const stalled = await rig.stall("count", isEntryPut);
    await process(rig, Array(4).fill("a"));
    const before = rig.platform.logTable.items();

    await stalled.resume();

    expect(rig.platform.logTable.items()).toEqual(before);
    await rig.runWithout();
    expect(await rig.state("count", "n", "a")).toBe(10);
    expect(rig.output("out")).toEqual(words(11, "a=").slice(1));
  });
});

describe("rule 2: a load reads the head again", () => {
  test("a load starts over when the entries after its head are trimmed under it", async () => {
    const rig = await Rig.of(counting(manual));
    for (let i = 0; i < 3; i++) await rig.send("in", "a");
    await rig.setTime(HOUR);
    const loading = await rig.stall(
      "count",
      ({ method, args }) => method === "query" && args[0].startsWith("log#count"),
    );
    await rig.checkpoint();
    await rig.setTime(HOUR + 10 * MINUTE);
    expect(rig.entries("log#count")[0].version).toBeGreaterThan(4);
    await queue(rig, ["a"]);

    await loading.resume();

    expect(await rig.state("count", "n", "a")).toBe(4);
  });

  test("a gap under a head that has not moved is an error, and is never skipped", async () => {
    const rig = await Rig.of(counting(manual));
    for (let i = 0; i < 3; i++) await rig.send("in", "a");
    await rig.platform.logTable.deleteMany([rig.entries("log#count").at(-2)]);
    await expect(rig.function("count").invoke()).rejects.toThrow(/Entry \d+ of the log "log#count#1#0" is missing/);
  });
});

describe("rule 3: flush points are in the log", () => {
  test("whoever meets a flush that was left half done finishes it before going on", async () => {
    const rig = await Rig.of(counting(manual), { tuning: { flushItems: 10, sliceItems: 5 } });
    await queue(rig, words(10));
    let puts = 0;
    const dying = rig.through((call, proceed) =>
      isItemPut(call) && ++puts > 5 ? Promise.reject(new Error("killed")) : proceed(),
    );
    await expect(rig.function("count", dying).invoke()).rejects.toThrow("killed");
    expect(rig.platform.stateTable.items()).toHaveLength(5);

    await process(rig, ["other"]);

    expect(rig.platform.stateTable.items()).toHaveLength(10);
    for (const word of words(10)) expect(await rig.state("count", "n", word)).toBe(1);
  });
});

describe("rule 4: a flush begins by reading the head", () => {
  test("a flusher that wakes after the tombstone has expired does not bring the value back", async () => {
    const rig = await Rig.of(counting(manual), { tuning: everyEntry });
    await queue(rig, ["a"]);
    const frozen = await rig.stall("count", ({ port }) => port === "bells");
    await process(rig, ["-a"]);
    rig.platform.stateTable.reap(48 * HOUR);
    expect(rig.platform.stateTable.items()).toEqual([]);

    await frozen.resume();

    expect(await rig.state("count", "n", "a")).toBeUndefined();
  });
});

describe("rule 5: every item write is guarded by its version", () => {
  test("a write of an old flush that lands late does not undo a newer one", async () => {
    const rig = await Rig.of(counting(manual), { tuning: everyEntry });
    await queue(rig, ["a"]);
    const stalled = await rig.stall("count", isItemPut);
    await process(rig, ["a"]);

    await stalled.resume();

    expect(await rig.state("count", "n", "a")).toBe(2);
  });

  test("versions keep rising across a rescale", async () => {
    const rig = await Rig.of(counting(manual), { tuning: everyEntry });
    for (let i = 0; i < 20; i++) await rig.send("in", "a");
    await rig.perform({ kind: "rescale", parallelism: 3 });
    await rig.send("in", "a");
    expect(await rig.state("count", "n", "a")).toBe(21);
  });
});

describe("rule 6: a delete is a tombstone", () => {
  test("a write of an old flush that lands late does not bring a deleted value back", async () => {
    const rig = await Rig.of(counting(manual), { tuning: everyEntry });
    await queue(rig, ["a"]);
    const stalled = await rig.stall("count", isItemPut);
    await process(rig, ["-a"]);

    await stalled.resume();

    expect(await rig.state("count", "n", "a")).toBeUndefined();
    expect(rig.platform.stateTable.items()).toMatchObject([{ data: undefined, expiresAt: 24 * 3600 }]);
  });
});

describe("rule 7: trimming leaves what anyone may need", () => {
  test("the newest entry, which tells a warm function that the log has gone on", async () => {
    const rig = await Rig.of(counting(manual));
    const warm = rig.function("count");
    await queue(rig, ["a"]);
    await warm.invoke();
    await process(rig, ["a"]);
    await rig.checkpoint();
    await rig.age();
    await queue(rig, ["a"]);

    await warm.invoke();
    await rig.runWithout();

    expect(rig.output("out")).toEqual(["a=1", "a=2", "a=3"]);
  });

  test("entries after the last flush", async () => {
    const rig = await Rig.of(counting(manual), { cold: true });
    for (let i = 0; i < 3; i++) await rig.send("in", "a");
    await rig.age();
    expect(await rig.state("count", "n", "a")).toBe(3);
  });

  test("entries that a reader has not read", async () => {
    const rig = await Rig.of(counting(manual), { tuning: everyEntry });
    for (let i = 0; i < 3; i++) await queue(rig, ["a"]);
    await rig.sweepAfter(HOUR, "count");
    await rig.setTime(HOUR + MINUTE);
    expect(rig.output("out")).toEqual(["a=1", "a=2", "a=3"]);
  });

  test("an entry whose number a function that is still alive could take again", async () => {
    const rig = await Rig.of(counting(manual));
    await rig.checkpoint();
    const late = rig.through(async (call, proceed) => {
      if (call.method === "put" && !overtaken) {
        overtaken = true;
        for (let i = 0; i < 3; i++) await rig.send("in", "a");
        await rig.checkpoint();
        await rig.setTime(14 * MINUTE);
      }
      return proceed();
    });
    let overtaken = false;

    await Object.create(rig, { platform: { value: late } }).post("in", ["a"]);
    await rig.runWithout();

    expect(await rig.state("count", "n", "a")).toBe(4);
  });
});
