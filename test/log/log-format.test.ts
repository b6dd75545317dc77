import fc from "fast-check";
import { expect, test } from "vitest";
import { WeirflowError } from "weirflow";
import { encodeFrame, FORMAT_VERSION } from "../../src/codec/frame.js";
import { Entry, Log } from "../../src/log/log.js";
import { logChannels, readerChannels, tasksOf } from "../../src/log/topology.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";

const seed = 20_261_221;
const platform = memoryPlatform();

async function readAll(data) {
  const entry = new Entry(platform, { partition: "log", sort: "1", version: 1, data });
  return [entry.header, entry.sizeOf("a"), await entry.read("a"), await entry.read("b")];
}

async function validEntry() {
  const log = new Log(memoryPlatform(), "log");
  const sections = ["a", "b"].map((name) => ({
    name,
    content: name.repeat(name === "a" ? 5 : 5000),
    count: 1,
    weight: 1,
  }));
  let stored: Uint8Array;
  log.platform.logTable.put = async ({ data }) => {
    stored = data;
    return true;
  };
  await log.append(1, { at: 1 }, await log.prepare(1, sections, Infinity));
  return stored;
}

const readsOrNamesTheEntry = (data) =>
  readAll(data).then(
    () => true,
    (error) => error instanceof WeirflowError && error.message.startsWith('Entry 1 of the log "log"'),
  );

test("an entry that is cut short anywhere is refused by name", async () => {
  const data = await validEntry();
  expect(await readAll(data)).toEqual([{ at: 1 }, { count: 1, weight: 1 }, "aaaaa", "b".repeat(5000)]);
  for (let length = 0; length < data.length; length++) {
    await expect(readAll(data.subarray(0, length))).rejects.toThrow(/^Entry 1 of the log "log" is damaged/);
  }
});

test("no bytes and no envelope make the decoder fail in any other way", async () => {
  const data = await validEntry();
  const altered = fc
    .tuple(fc.nat(data.length - 1), fc.nat(255))
    .map(([index, byte]) => Uint8Array.from(data).fill(byte, index, index + 1));
  const envelope = fc.oneof(
    fc.jsonValue(),
    fc.record({
      header: fc.jsonValue(),
      sections: fc.array(fc.tuple(fc.constant("a"), fc.jsonValue(), fc.jsonValue())),
    }),
  );
  const framed = envelope.map((content) => {
    const frame = encodeFrame(content, false);
    return Buffer.concat([Uint8Array.of(0, 0, frame.length >> 8, frame.length), frame]);
  });
  await fc.assert(fc.asyncProperty(fc.oneof(fc.uint8Array(), altered, framed), readsOrNamesTheEntry), {
    seed,
    numRuns: 3000,
  });
});

test("an entry of a newer format asks for an upgrade", async () => {
  await expect(readAll(Uint8Array.from(await validEntry()).fill(FORMAT_VERSION + 1, 4, 5))).rejects.toThrow(
    "Upgrade weirflow",
  );
});

test("writers and readers agree on every channel of any graph", () => {
  const input = fc.record({ from: fc.nat(), routing: fc.constantFrom("forward", "hash", "broadcast", "rebalance") });
  const operator = fc.record({
    parallelism: fc.integer({ min: 1, max: 5 }),
    inputs: fc.array(input, { minLength: 1, maxLength: 3 }),
  });
  const agree = (shapes) => {
    const operators = shapes.map(({ parallelism, inputs }, index) => ({
      uid: `op${index}`,
      parallelism,
      inputs:
        index === 0
          ? []
          : inputs.map(({ from, routing }) => ({ from: `op${from % index}`, routing, side: null, input: 0 })),
    }));
    const manifest = { operators };
    const read = tasksOf(manifest).flatMap((task) =>
      logChannels(manifest, task).map(({ writer, section }, channel) => [writer, task, channel, section]),
    );
    const written = tasksOf(manifest).flatMap((task) =>
      readerChannels(manifest, task).map(({ operator, subtask, channel, section }) => [
        task,
        { operator, subtask },
        channel,
        section,
      ]),
    );
    expect(written.map((link) => JSON.stringify(link)).sort()).toEqual(read.map((link) => JSON.stringify(link)).sort());
  };
  fc.assert(fc.property(fc.array(operator, { minLength: 2, maxLength: 5 }), agree), { seed });
});
