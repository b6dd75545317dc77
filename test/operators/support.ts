import { defineJob, type KeyedStream, type Stream, sinks, sources, type WindowResult, windows } from "weirflow";
import type { Harness, HarnessOptions } from "weirflow/testing";
import type { EventTimeOptions } from "../../src/job/streams.js";
import type { Tuning } from "../../src/job/tuning.js";
import type { WindowAssigner } from "../../src/operators/windows/assigners.js";
import type { WindowOptions } from "../../src/operators/windows/definition.js";
import { EngineHarness } from "../../src/testing/harness.js";

export interface Event {
  key: string;
  time: number;
}

export type Keyed = KeyedStream<Event, string>;
type WindowFunction = "reduce" | "aggregate" | "process";

interface Setup extends HarnessOptions {
  /** Without it, the test sends timestamps and watermarks. */
  eventTime?: EventTimeOptions;
  partitions?: number;
  tuning?: Partial<Tuning>;
}

/** Starts "in", keyed, then the operator "op" that `build` adds, then "out". */
export function start(build: (keyed: Keyed) => Stream<unknown>, setup: Setup = {}): Promise<EngineHarness> {
  const { eventTime, partitions, tuning, ...options } = setup;
  const job = defineJob({ name: "time" }, (job) => {
    const events = job.source("in", sources.http<Event>({ partitions }));
    const timed = eventTime ? events.withEventTime((event) => event.time, eventTime) : events;
    build(timed.keyBy((event) => event.key)).sink("out", sinks.log());
  });
  return new EngineHarness(job, options, { tuning }).start();
}

/** Whichever the function, a result's value is the times of the window's records. Late times go to "late". */
export function startWindows<State>(
  assigner: WindowAssigner = windows.tumbling(10),
  options: WindowOptions<{ times: number[] }, State> & { fn?: WindowFunction } = {},
  setup: Setup = {},
): Promise<EngineHarness> {
  const { fn = "aggregate", ...windowOptions } = options;
  return start((keyed) => {
    const windowed = keyed
      .map(({ key, time }) => ({ key, times: [time] }))
      .keyBy(({ key }) => key)
      .window(assigner, windowOptions);
    const results = {
      reduce: () => windowed.reduce("op", (a, b) => ({ key: a.key, times: a.times.concat(b.times) })),
      aggregate: () =>
        windowed.aggregate("op", {
          create: (): number[] => [],
          add: (times, record) => times.concat(record.times),
          merge: (a, b) => a.concat(b),
          result: (times) => ({ times }),
        }),
      process: () => windowed.process("op", (records) => ({ times: records.flatMap((record) => record.times) })),
    }[fn]();
    results
      .side("late")
      .flatMap((record) => record.times)
      .sink("late", sinks.log());
    return results;
  }, setup);
}

/** Sends a record for each time, one by one, with that time as its timestamp. */
export async function sendAt(harness: Harness, times: number[], key = "a"): Promise<void> {
  for (const time of times) await harness.send("in", { key, time }, { timestamp: time });
}

/** Each firing as "start..end: times". */
export function firings(harness: Harness): string[] {
  return harness
    .output<WindowResult<string, { times: number[] }>>("out")
    .map(({ start, end, value }) => `${start}..${end}: ${value.times.join(" ")}`);
}

/** The addresses of the state and timers that "op" has in the state table, after a flush. Not for a restored job. */
export async function stored(harness: EngineHarness): Promise<string[]> {
  await harness.checkpoint();
  const items = harness.platform.stateTable.items();
  return items.filter((item) => item.partition.startsWith("op#") && item.data).map((item) => item.sort);
}

export async function watermarkOf(harness: EngineHarness, uid = "op"): Promise<number> {
  const tasks = (await harness.host.client.tasks()).filter((task) => task.operator === uid);
  return Math.min(...tasks.map((task) => task.progress.watermark));
}

export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}
