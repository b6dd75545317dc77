import { expect, test } from "vitest";
import {
  aggregatingState,
  broadcastState,
  defineJob,
  listState,
  operatorListState,
  reducingState,
  sinks,
  sources,
  valueState,
  WeirflowError,
  windows,
} from "weirflow";

// Jobs are bundled without a type check, so these are refused when the job is defined.

const onRecord = () => {};
const same = (value) => value;
let foreign: unknown;
defineJob({ name: "other" }, (job) => {
  foreign = job.source("in", sources.http());
  foreign.sink("out", sinks.log());
});

function refusalOf(define: () => unknown) {
  try {
    define();
  } catch (error) {
    expect(error).toBeInstanceOf(WeirflowError);
    return error.message;
  }
  return "It was accepted.";
}

function jobWith(build: (stream, job) => unknown, options = {}) {
  return defineJob({ name: "faulty", ...options }, (job) => {
    const stream = job.source("in", sources.http());
    build(stream, job);
    stream.sink("out", sinks.log());
  });
}

test.each<[string, (stream, job) => unknown]>([
  ['The uid "in" is used twice', (s) => s.process("in", { onRecord })],
  ["The uid (the first argument) of an operator", (s) => s.process("", { onRecord })],
  ["The uid (the first argument) of an operator", (s) => s.process({ onRecord })],
  ["The uid (the first argument) of an operator", (s) => s.keyBy(same).reduce(same)],
  [
    'State "n" of "p" is keyed, and its stream has no key',
    (s) => s.process("p", { state: { n: valueState() }, onRecord }),
  ],
  [
    "its stream has no key",
    (s) =>
      s
        .keyBy(same)
        .map(same)
        .process("p", { state: { n: listState() }, onRecord }),
  ],
  ['State "b" of "p" is broadcast state', (s) => s.process("p", { state: { b: broadcastState() }, onRecord })],
  ['State "n" of "p" is not a state', (s) => s.keyBy(same).process("p", { state: { n: valueState }, onRecord })],
  ['A state cannot be named ""', (s) => s.keyBy(same).process("p", { state: { "": valueState() }, onRecord })],
  ['onRecord of "p" must be a function', (s) => s.process("p", {})],
  ['The definition of "p" has no option "onTimer"', (s) => s.process("p", { onRecord, onTimer() {} })],
  ['onRight of "p" must be a function', (s) => s.connect(s).process("p", { onLeft() {} })],
  ['"p" has no side output "late"', (s) => s.process("p", { onRecord }).side("late")],
  ["which is for dead letters", (s) => s.process("p", { sides: { errors: {} }, onRecord })],
  ["side() belongs directly after an operator", (s) => s.map(same).side("errors")],
  ["reduce needs a keyed stream", (s) => s.reduce("r", same)],
  ["window needs a keyed stream", (s) => s.window(windows.tumbling("1m"))],
  ["one keyed stream and one without a key", (s) => s.keyBy(same).connect(s)],
  ["A broadcast stream can only be passed to connect", (s) => s.broadcast().process("p", { onRecord })],
  ["union takes a stream of the same job", (s) => s.union(foreign)],
  ["The argument of keyBy must be a function", (s) => s.keyBy("path")],
  ["must be a sink, such as sinks.log()", (s) => s.sink("s", sinks.log)],
  ["must be one of sources", (_, job) => job.source("s", [1, 2])],
  ['Operator "p" has no option "paralelism"', (s) => s.process("p", { onRecord }, { paralelism: 2 })],
  ['of "p" is 129, above the maximum parallelism of 128', (s) => s.process("p", { onRecord }, { parallelism: 129 })],
  ["backend is 'rocksdb'. Use one of", (s) => s.process("p", { onRecord }, { backend: "rocksdb" })],
  ['open of the backend "mine" must be a function', (s) => s.process("p", { onRecord }, { backend: { name: "mine" } })],
])("a graph is refused: %s", (cause, build) => {
  expect(refusalOf(() => jobWith(build))).toContain(cause);
});

test.each<[string, () => unknown]>([
  ["The job has no source", () => defineJob({ name: "j" }, () => {})],
  ["The job has no sink", () => defineJob({ name: "j" }, (job) => void job.source("in", sources.http()))],
  ["cannot be async", () => defineJob({ name: "j" }, async () => {})],
  ["A job's name must be a string", () => jobWith(same, { name: undefined })],
  ["checkpoints.incremental is 'false'", () => jobWith(same, { checkpoints: { incremental: "false" } })],
  ["checkpoints.compression is 'none'", () => jobWith(same, { checkpoints: { compression: "none" } })],
  ["from 1 to 32768", () => jobWith(same, { maxParallelism: 40_000 })],
  [
    "checkpoints.interval is '1 minute', which is not a duration",
    () => jobWith(same, { checkpoints: { interval: "1 minute" } }),
  ],
])("a job is refused: %s", (cause, define) => {
  expect(refusalOf(define)).toContain(cause);
});

const withCleanup = (cleanup) => () => valueState({ ttl: { after: "1h", cleanup } });

test.each<[string, () => unknown]>([
  ["ttl is 0. It must be at least 1 ms", () => valueState({ ttl: 0 })],
  ["ttl is '1w', which is not a duration", () => valueState({ ttl: "1w" })],
  ["ttl.updateOn is 'read'", () => valueState({ ttl: { after: "1h", updateOn: "read" } })],
  ["ttl.cleanup.background is 'false'", withCleanup({ background: "false" })],
  ['ttl.cleanup.incremental has no option "count"', withCleanup({ incremental: { count: 3 } })],
  ['has no option "ttl"', () => operatorListState({ ttl: "1h" })],
  ["A state's version is 1.5", () => valueState({ version: 1.5 })],
  ["migrate must be a function", () => valueState({ version: 2, migrate: {} })],
  ["codec.decode must be a function", () => valueState({ codec: { encode: same } })],
  ["The first argument of reducingState must be a function", () => reducingState({ ttl: "1h" })],
  ["An aggregate's result must be a function", () => aggregatingState({ create: same, add: same })],
  ["Cannot store", () => valueState({ default: same })],
])("a state is refused: %s", (cause, declare) => {
  expect(refusalOf(declare)).toContain(cause);
});
