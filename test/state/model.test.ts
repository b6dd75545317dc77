import fc from "fast-check";
import { expect, test } from "vitest";
import { aggregatingState, listState, mapState, rawState, reducingState, valueState } from "weirflow";
import { times } from "../platform/support.js";
import { type Content, modelHandles, type Rules } from "./model.js";
import { ownBackend } from "./own-backend.js";
import { BACKENDS, type CrashSearch, probe } from "./probe.js";

const RUNS = Number(process.env.MODEL_RUNS ?? 80);
const SEED = Number(process.env.MODEL_SEED ?? 5);
const AFTER_MS = 10_000;
const DELAY_MS = 5000;

const ttls = fc.option(
  fc.record({
    updateOn: fc.constantFrom("write", "read-and-write"),
    visibility: fc.constantFrom("never-expired", "until-cleaned-up"),
    background: fc.boolean(),
  }),
  { nil: undefined },
);
type Ttl = typeof ttls extends fc.Arbitrary<infer T> ? T : never;

function statesWith(given: Ttl) {
  const { background, ...rest } = given ?? {};
  const options = { ttl: given && { after: AFTER_MS, ...rest, cleanup: { background, delay: DELAY_MS } } };
  const gather = { create: () => [], add: (all, value) => [...all, value], result: (all) => all.length };
  return {
    value: valueState(options),
    raw: rawState(options),
    reducing: reducingState<string>((a, b) => a + b, options),
    aggregating: aggregatingState(gather, options),
    list: listState(options),
    map: mapState(options),
  };
}

function rulesOf(ttl: Ttl): Rules {
  if (!ttl) return { afterMs: Infinity, goneMs: Infinity, refreshOnRead: false };
  const graceMs = ttl.visibility === "never-expired" ? 0 : ttl.background ? DELAY_MS : Infinity;
  return { afterMs: AFTER_MS, goneMs: AFTER_MS + graceMs, refreshOnRead: ttl.updateOn === "read-and-write" };
}

const word = fc.nat(99).map(String);
const mapKey = fc.nat(5).map(String);
// 300 is more than a chunk of a list or a page of a map.
const many = fc.tuple(fc.constantFrom(0, 2, 300, 300), word).map(([count, tag]) => times(count, (i) => `${i}${tag}`));
const limit = fc.constantFrom(1, 3, Infinity);
const calls = (state: string, methods: Record<string, fc.Arbitrary<unknown>[]>) =>
  fc.oneof(
    ...Object.entries(methods).map(([method, args]) => fc.tuple(...args).map((args) => ({ state, method, args }))),
  );

const operations = fc.oneof(
  calls("value", { value: [], update: [fc.option(word, { nil: undefined })], clear: [] }),
  calls("raw", { value: [], update: [fc.uint8Array({ maxLength: 2 })], clear: [] }),
  calls("reducing", { get: [], add: [word], addAll: [fc.array(word, { maxLength: 2 })], update: [word], clear: [] }),
  calls("aggregating", { get: [], add: [word], clear: [] }),
  calls("list", { get: [], iterate: [limit], add: [word], addAll: [many] }),
  calls("list", { get: [], addAll: [many], update: [many], clear: [] }),
  calls("map", { get: [mapKey], contains: [mapKey], put: [mapKey, word], remove: [mapKey], isEmpty: [] }),
  calls("map", {
    entries: [limit],
    keys: [limit],
    values: [limit],
    putAll: [many.map((values) => values.map((value, i) => [String(i), value]))],
    clear: [],
  }),
);

const records = fc.record({
  key: fc.constantFrom("a", "a", "a", 7, "long".repeat(300)),
  namespace: fc.constantFrom(undefined, undefined, undefined, "other"),
  operations: fc.array(operations, { minLength: 1, maxLength: 8 }),
  throws: fc.nat(9).map((n) => n === 9),
});
type TestRecord = typeof records extends fc.Arbitrary<infer T> ? T : never;

const steps = fc.oneof(
  { weight: 8, arbitrary: fc.record({ records: fc.array(records, { minLength: 1, maxLength: 5 }) }) },
  { weight: 4, arbitrary: fc.record({ waitMs: fc.constantFrom(1, 4999, 5000, 5000, 10_000) }) },
  { weight: 6, arbitrary: fc.record({ event: fc.constantFrom("flush", "coldStart", "reap") }) },
  { weight: 1, arbitrary: fc.record({ rescale: fc.integer({ min: 1, max: 3 }) }) },
  { weight: 1, arbitrary: fc.record({ moveTo: fc.constantFrom(...BACKENDS) }) },
);

const tunings = fc.constantFrom({}, { cacheBytes: 2000, flushItems: 5, mergeLayers: 2, batchRecords: 2 });

/** Runs on the engine's handles and on the model's alike. Only reads are awaited, so writes queue behind misses. */
async function perform({ operations, throws }: TestRecord, handleOf: (state: string) => never) {
  const results: unknown[] = [];
  for (const { state, method, args } of operations) {
    const handle = handleOf(state);
    if (["iterate", "entries", "keys", "values"].includes(method)) {
      const seen: unknown[] = [];
      for await (const value of method === "iterate" ? handle : handle[method]())
        if (seen.push(value) >= args[0]) break;
      results.push(seen);
    } else if (["value", "get", "contains", "isEmpty"].includes(method)) results.push(await handle[method](...args));
    else handle[method](...args);
  }
  if (throws) throw new Error("This record fails.");
  return results;
}

/** Reads everything, so that a difference which no step happened to read still shows. */
const READ_ALL = ["a", 7, "long".repeat(300)].flatMap((key) =>
  [undefined, "other"].map((namespace) => {
    const reads = { value: "value", raw: "value", reducing: "get", aggregating: "get", list: "get", map: "entries" };
    const operations = Object.entries(reads).map(([state, method]) => ({ state, method, args: [Infinity] }));
    return { key, namespace, operations, throws: false };
  }),
);

async function compare(job: CrashSearch, model: Map<string, Content>, rules: Rules, batch: TestRecord[]) {
  const expected: unknown[] = [];
  for (const record of batch) {
    const drafts = new Map<string, Content>();
    const handleOf = (state: string) => {
      const name = JSON.stringify([state, record.key, record.namespace]);
      const { entries, list } = drafts.get(name) ?? model.get(name) ?? { entries: [], list: [] };
      drafts.set(name, { entries: new Map(entries), list: [...list] });
      return modelHandles(drafts.get(name)!, rules, job.platform.clock.now())[state];
    };
    expected.push(record.throws ? undefined : await perform(record, handleOf));
    for (const [name, content] of drafts) model.set(name, content);
  }
  const actionOf = (record: TestRecord) => (states) =>
    perform(record, (state) => (record.namespace ? states[state].namespace(record.namespace) : states[state]));
  expect(await job.runAll(batch.map((record) => [record.key, actionOf(record)]))).toEqual(expected);
}

test("every kind of state agrees with a plain model, whatever happens between the records", async () => {
  const backends = fc.constantFrom("dynamodb", ...BACKENDS);
  const scripts = fc.array(steps, { minLength: 1, maxLength: 40, size: "max" });
  const property = fc.asyncProperty(backends, ttls, tunings, scripts, async (backend, ttl, tuning, script) => {
    const own = ownBackend();
    const options = {
      backend: backend === "own" ? own : backend,
      tuning,
      operator: { onError: "dead-letter" },
    } as const;
    const job = await probe(statesWith(ttl), options);
    const model = new Map<string, Content>();
    for (const step of [...script, { records: READ_ALL }]) {
      if (step.records) await compare(job, model, rulesOf(ttl), step.records);
      else if (step.waitMs) await job.setTime(job.platform.clock.now() + step.waitMs);
      else if (step.event) await job[step.event]();
      else if (step.rescale) await job.perform({ kind: "rescale", parallelism: step.rescale });
      else await job.harness.restore({ backend: step.moveTo === "own" ? own : step.moveTo });
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: RUNS });
}, 3_600_000);
