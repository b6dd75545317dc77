// The options and choices that are accepted at run time, where no compiler looks. Each is found by giving an unknown
// one, whose refusal lists the known.
import {
  broadcastState,
  defineJob,
  listState,
  mapState,
  operatorListState,
  rawState,
  sinks,
  sources,
  unionListState,
  valueState,
  windows,
} from "weirflow";
import { readSnapshot, writeSavepoint } from "weirflow/snapshots";
import { createHarness } from "weirflow/testing";

const UNKNOWN = "noSuchThing";
const unknown = { [UNKNOWN]: 1 };

const start = (options, build = (stream) => stream) =>
  createHarness(
    defineJob({ name: "job", ...options }, (job) => {
      build(job.source("in", sources.http())).sink("out", sinks.log());
    }),
  );
const keyed = (build) => start({}, (stream) => build(stream.keyBy(String)));
const operator = (options) => start({}, (stream) => stream.process("op", { onRecord() {} }, options));
const each = (names, label, probe) => Object.fromEntries(names.map((name) => [label(name), () => probe(name)]));

const STATES = { valueState, listState, mapState, rawState, operatorListState, unionListState, broadcastState };
const STRATEGIES = ["fixed-delay", "exponential-delay", "failure-rate"];

const LIBRARY = {
  job: () => start(unknown),
  "job backend": () => start({ backend: UNKNOWN }),
  "job checkpoints": () => start({ checkpoints: unknown }),
  "job checkpoints.mode": () => start({ checkpoints: { mode: UNKNOWN } }),
  "job checkpoints.onCancel": () => start({ checkpoints: { onCancel: UNKNOWN } }),
  "job savepoints": () => start({ savepoints: unknown }),
  "job restart.strategy": () => start({ restart: { strategy: UNKNOWN } }),
  ...each(
    STRATEGIES,
    (name) => `job restart ${name}`,
    (strategy) => start({ restart: { strategy, ...unknown } }),
  ),
  operator: () => operator(unknown),
  "operator onError": () => operator({ onError: UNKNOWN }),
  process: () => keyed((stream) => stream.process("op", unknown)),
  withEventTime: () => start({}, (stream) => stream.withEventTime(Number, unknown)),
  window: () => keyed((stream) => stream.window(windows.count(1), unknown).reduce("op", Math.max)),
  "windows.tumbling": () => windows.tumbling(1, unknown),
  "windows.tumbling time": () => windows.tumbling(1, { time: UNKNOWN }),
  "windows.sliding": () => windows.sliding(1, 1, unknown),
  "windows.session": () => windows.session(1, unknown),
  intervalJoin: () => keyed((stream) => stream.intervalJoin("op", stream, unknown)),
  ...each(Object.keys(STATES), String, (name) => STATES[name](unknown)),
  ttl: () => valueState({ ttl: unknown }),
  "ttl updateOn": () => valueState({ ttl: { after: 1, updateOn: UNKNOWN } }),
  "ttl visibility": () => valueState({ ttl: { after: 1, visibility: UNKNOWN } }),
  "ttl cleanup": () => valueState({ ttl: { after: 1, cleanup: unknown } }),
  "ttl cleanup.incremental": () => valueState({ ttl: { after: 1, cleanup: { incremental: unknown } } }),
  ...each(
    ["http", "sqs", "s3", "kinesis"],
    (name) => `sources.${name}`,
    (name) => sources[name](unknown),
  ),
  "sources.custom": () => sources.custom({ pull() {}, ...unknown }),
  ...each(
    ["dynamodb", "sqs", "s3", "kinesis", "twoPhase"],
    (name) => `sinks.${name}`,
    (name) => sinks[name](unknown),
  ),
  createHarness: () => createHarness(undefined, unknown),
  readSnapshot: () => readSnapshot("nowhere", unknown),
  writeSavepoint: () => writeSavepoint("nowhere", unknown),
};

const PLUGIN = {
  "": unknown,
  ".auth": { auth: unknown },
  ".auth choices": { auth: UNKNOWN },
  ".auth.api": { auth: { api: unknown } },
  ".alarms": { alarms: unknown },
  ".vpc": { vpc: unknown },
  ".permissions": { permissions: [unknown] },
  ".operators": { operators: { [UNKNOWN]: unknown } },
  ".operators backend": { operators: { [UNKNOWN]: { backend: UNKNOWN } } },
  ".operators onError": { operators: { [UNKNOWN]: { onError: UNKNOWN } } },
};

async function surfaceOf(probes) {
  const lines = [];
  for (const [place, probe] of Object.entries(probes)) {
    const refusal = await Promise.resolve()
      .then(probe)
      .then(
        () => "",
        ({ message }) => message,
      );
    const known =
      refusal.includes(UNKNOWN) &&
      refusal
        .split(UNKNOWN)
        .at(-1)
        .match(/"[\w-]+"/g);
    if (!known) throw new Error(`The refusal of an unknown option of ${place} lists no known ones: "${refusal}"`);
    lines.push(...known.map((name) => `${place}: ${JSON.parse(name)}`));
  }
  return lines;
}

export const optionSurface = () => surfaceOf(LIBRARY);

export function pluginSurface({ readOptions }) {
  const read = (place) => readOptions({ job: "job.ts", ...PLUGIN[place] });
  return surfaceOf(each(Object.keys(PLUGIN), (place) => `custom.weirflow${place}`, read));
}
