import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readSnapshot, writeSavepoint } from "weirflow/snapshots";
import { EngineHarness } from "../../src/testing/harness.js";
import { collect, temporaryFolder } from "../platform/support.js";
import { packFolder, readArchive, unpackBlobs, unpackFolder } from "./archive.mjs";
import * as kinds from "./jobs/kinds.mjs";
import { pairsOf, statesOf, windowsOf, without } from "./kinds-model.js";
import { fixtureOf, RELEASES } from "./releases.js";

const { BACKENDS, CLICKS, EVENTS, STARTED_AT, TAKEN_AT, TIMERS, TTL, WATERMARK, kindsJob, sendClick, sendEvent } =
  kinds;

// They join open windows and sessions, fill count windows, and meet stored records on both sides of the join.
const NEW_EVENTS = [
  { key: EVENTS[2].key, n: 7, time: 5900, entry: 7, extra: "new" },
  { key: EVENTS[2].key, n: 8, time: 9000, entry: 8 },
  { key: "alice", n: 9, time: 10_000, entry: 9, extra: EVENTS.at(-1).extra },
  { key: "alice", n: 10, time: 21_000, entry: 10, extra: EVENTS.at(-1).extra },
].map((event) => ({ ...event, sentAt: TAKEN_AT }));
const NEW_CLICKS = [{ key: "alice", n: 200, time: 11_500 }];
const [events, clicks] = [
  [...EVENTS, ...NEW_EVENTS],
  [...CLICKS, ...NEW_CLICKS],
];

const nameOf = ({ key, start, value }) => JSON.stringify([key, start, value]);
const sorted = (results, by = nameOf) => results.toSorted((a, b) => by(a).localeCompare(by(b)));
const ascending = (numbers) => numbers.toSorted((a, b) => a - b);

async function expectToGoOn({ path, files }, options) {
  const harness = new EngineHarness(kindsJob, { ...options, now: TAKEN_AT });
  const blobs = harness.platform.blobsAt("memory://job/savepoints/imported");
  await unpackBlobs(files, blobs);
  expect(await harness.host.perform({ kind: "start", from: `${blobs.location}/${path}` })).not.toHaveProperty("error");

  // Those that the snapshot has seen are repeats.
  for (const event of events) await sendEvent(harness, event);
  for (const click of clicks) await sendClick(harness, click);
  await harness.setTime(TIMERS.processing - 1);
  expect(harness.output("states-out")).toEqual([]);
  const firedAt = { processing: STARTED_AT + TTL - 1, event: STARTED_AT + TTL };
  await harness.setTime(firedAt.processing);
  await harness.setTime(firedAt.event);
  await harness.finish();

  const shown = harness.output("states-out");
  for (const [domain, time] of Object.entries(TIMERS)) {
    const fired = shown.filter((each) => each.domain === domain).map(({ lists: _, ...rest }) => rest);
    const expected = statesOf(events, firedAt[domain]).map((each) => ({ ...each, domain, time }));
    expect(sorted(fired), domain).toEqual(sorted(expected));
  }
  // With several subtasks, each has only its share of one list, and its own additions to the other.
  const numbers = (some) => some.map(({ n }) => n);
  for (const { lists } of shown) {
    expect(lists.union).toEqual(expect.arrayContaining(numbers(EVENTS)));
    if (options.parallelism > 1) continue;
    expect(ascending(lists.own)).toEqual(numbers(events));
    // The rescale gave every subtask the whole of this list.
    const copiesOf = ({ n, sentAt }) => new Array(sentAt < TAKEN_AT ? kinds.RESCALED_TO : 1).fill(n);
    expect(ascending(lists.union)).toEqual(events.flatMap(copiesOf));
  }

  const before = windowsOf(EVENTS);
  for (const [name, windows] of Object.entries(windowsOf(events))) {
    const fired = before[name].filter(({ end }) => name === "counted" || end - 1 <= WATERMARK);
    expect(sorted(harness.output(`${name}-out`)), name).toEqual(sorted(without(windows, fired)));
  }
  const pairs = without(pairsOf(events, clicks), pairsOf(EVENTS, CLICKS));
  expect(sorted(harness.output("joined-out"), String)).toEqual(sorted(pairs, String));
}

describe.each(RELEASES)("from %s", (release) => {
  const snapshotOf = (kind, backend) => readArchive(fixtureOf(release, `snapshots-${backend}.json.gz`))[kind];

  describe.each(["savepoint", "checkpoint"])("the %s", (kind) => {
    test.each(BACKENDS)("of %s goes on", (backend) =>
      expectToGoOn(snapshotOf(kind, backend), { backend, parallelism: 1 }),
    );
  });

  test.each([
    ["savepoint", "dynamodb", "heap"],
    ["checkpoint", "heap", "dynamodb"],
  ])("the %s of %s goes on with %s and more subtasks", (kind, from, backend) =>
    expectToGoOn(snapshotOf(kind, from), { backend, parallelism: 4 }),
  );

  test.each(["savepoint", "checkpoint"])("the library reads the %s, and rewrites it whole", async (kind) => {
    const snapshot = snapshotOf(kind, "dynamodb");
    const folder = await temporaryFolder();
    const [from, rewritten] = [join(folder, "stored", snapshot.path), join(folder, "rewritten")];
    unpackFolder(snapshot.files, join(folder, "stored"));
    const entries = await collect((await readSnapshot(from)).entries({ operator: "states", state: "sum" }));
    const sums = statesOf(EVENTS, TAKEN_AT).map(({ key, keyed }) => ({ key, value: keyed.sum }));
    expect(sorted(entries)).toMatchObject(sorted(sums));

    await writeSavepoint(rewritten, { from });
    await expectToGoOn({ path: "", files: packFolder(rewritten) }, { parallelism: 1 });
  });
});
