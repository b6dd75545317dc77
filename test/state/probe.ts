import { defineJob, type JobOptions, type OperatorOptions, sinks, sources } from "weirflow";
import type { Tuning } from "../../src/job/tuning.js";
import { openSnapshot } from "../../src/snapshots/metadata.js";
import { readEntries } from "../../src/state-processor/read.js";
import { EngineHarness } from "../../src/testing/harness.js";
import type { HarnessOptions, HarnessRestoreOptions } from "../../src/testing/harness-types.js";
import { collect } from "../platform/support.js";
import { ownBackend } from "./own-backend.js";

export const BACKENDS = ["dynamodb", "heap", "memory", "own"] as const;
export const backendNamed = (name: (typeof BACKENDS)[number]) => (name === "own" ? ownBackend() : name);

/** What one record does with `ctx.state`. Its result is emitted. */
export type Action = (state, ctx) => unknown;

export interface ProbeOptions extends HarnessOptions {
  job?: Partial<JobOptions>;
  operator?: OperatorOptions;
  tuning?: Partial<Tuning>;
}

/** A job on the real engine whose one keyed operator, "op", runs whatever the test hands it. */
export async function probe(states: object, { job: jobOptions, operator, tuning, ...options }: ProbeOptions = {}) {
  const actions: Action[] = [];
  const jobWith = (state: object, memory = operator?.memory) =>
    defineJob({ name: "probe", maxParallelism: 8, checkpoints: { interval: false }, ...jobOptions }, (job) => {
      const onRecord = async ({ id }, ctx) => ctx.emit({ id, result: await actions[id](ctx.state, ctx) });
      job
        .source("in", sources.http())
        .keyBy(({ key }) => key)
        .process("op", { state, onRecord }, { ...operator, memory })
        .sink("out", sinks.log());
    });
  const harness = await new EngineHarness(jobWith(states), options, { tuning }).start();
  const { platform, host } = harness;

  async function perform(request: Parameters<typeof host.perform>[0]) {
    const outcome = await host.perform(request);
    if (!outcome || outcome.error) throw new Error(outcome?.error ?? `The ${request.kind} did not end.`);
    return outcome;
  }

  /** In one batch. */
  async function runAll(work: (readonly [key: unknown, action: Action])[]) {
    const records = work.map(([key, action]) => ({ key, id: actions.push(action) - 1 }));
    await harness.sendAll("in", records);
    const results = new Map(harness.output("out").map(({ id, result }) => [id, result]));
    return records.map(({ id }) => results.get(id));
  }

  return {
    harness,
    platform,
    jobWith,
    perform,
    runAll,
    run: async (action: Action, key: unknown = "a") => (await runAll([[key, action]]))[0],
    setTime: (time: number) => harness.setTime(time),
    flush: () => harness.checkpoint(),
    coldStart: () => host.replaceDefinition(host.definition),
    reap: (pick?: () => boolean) => platform.stateTable.reap(platform.clock.now(), pick),
    /** The items of the state table, without tombstones. */
    items: () => platform.stateTable.items().filter((item) => item.data),
    upgrade: (state: object, more: HarnessRestoreOptions = {}) => harness.restore({ job: jobWith(state), ...more }),
    open: (location: string) => openSnapshot(platform.blobsAt, location),
    async entries(location: string) {
      return collect(readEntries(await openSnapshot(platform.blobsAt, location), { operator: "op" }));
    },
  };
}

export type CrashSearch = Awaited<ReturnType<typeof probe>>;

/** Flushes and forgets, so that the next read has only the backend to go by. */
export async function toBackend(job: CrashSearch) {
  await job.flush();
  job.coldStart();
}
