import { expect } from "vitest";
import { defineJob, type Job, type Source, sinks } from "weirflow";
import { ingestEvent } from "../../src/connectors/ingest-events.js";
import type { Request } from "../../src/coordinator/requests.js";
import { type JobConfig, resolveJob } from "../../src/job/resolve.js";
import { type InboxMessage, sendToInbox } from "../../src/log/inbox.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { systemClock } from "../../src/platform/system.js";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { collect } from "../platform/support.js";

export const printing = (source: Source, parallelism = 1) =>
  defineJob({ name: "print", parallelism }, (job) => job.source("in", source).sink("out", sinks.log()));

export const ascending = (values: unknown[]) => values.toSorted((a, b) => Number(a) - Number(b));

/** Runs a job with its real connectors on the memory ports. The clock starts at the real time, and only tests move it. */
export async function start(job: Job, { cold = true, ...config }: JobConfig & { cold?: boolean } = {}) {
  let now = Date.now();
  const printed: unknown[] = [];
  const platform = memoryPlatform({
    clock: { now: () => now, sleep: () => systemClock.sleep(0) },
    monitor: { print: (_, records) => void printed.push(...records.map(({ value }) => value)) },
  });
  const defaults = {
    batchWindow: 0,
    checkpoints: { interval: "1d" },
    restart: { strategy: "fixed-delay", delay: "1s", attempts: 10 },
  } as const;
  const definition = resolveJob(job, { defaults, ...config });
  const host = new MemoryHost(platform, definition, cold);
  const engine = {
    platform,
    definition,
    host,
    /** What `sinks.log` has written. */
    printed,
    async perform(request: Request) {
      const outcome = await host.perform(request);
      expect(outcome).toBeDefined();
      expect(outcome!.error).toBeUndefined();
      return outcome!;
    },
    async send(uid: string, values: unknown[], message: InboxMessage = {}) {
      await sendToInbox(platform, definition, uid, {
        records: values.map((value) => ({ value: value as never })),
        ...message,
      });
      await host.runUntilIdle();
    },
    async ingest(event: object) {
      const reply = await ingestEvent(platform, definition, event as never);
      await host.runUntilIdle();
      return reply;
    },
    async wait(ms: number) {
      now += ms;
      await host.runUntilIdle();
    },
    replace: (next: Job) => host.replaceDefinition(resolveJob(next, { defaults, ...config })),
    deadLetters: () => collect(host.client.deadLetters("oldest-first")),
    failures: async () => (await host.client.tasks()).flatMap(({ progress }) => progress.failure?.error.message ?? []),
  };
  await engine.perform({ kind: "start" });
  return engine;
}
