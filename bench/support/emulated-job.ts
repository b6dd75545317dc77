import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { loadJob } from "../../src/bundle/load-job.js";
import { JobClient } from "../../src/coordinator/client.js";
import { maintain } from "../../src/coordinator/maintenance/maintenance.js";
import type { Request } from "../../src/coordinator/requests.js";
import type { JobConfig } from "../../src/job/resolve.js";
import { LocalHost } from "../../src/local/host.js";
import { Meter, sumUsage, type Usage } from "../../src/local/meter.js";
import { sendToInbox } from "../../src/log/inbox.js";
import type { ClientConfig } from "../../src/platform/aws/clients.js";
import { awsPlatform } from "../../src/platform/aws/index.js";
import type { Clock, SinkRecord } from "../../src/platform/ports.js";
import { systemClock } from "../../src/platform/system.js";
import { HOUR_MS } from "../../src/util/duration.js";
import { benchFile, startChild } from "./child.js";
import { type Hit, requestOf } from "./input.js";

export const FUNCTION_MEMORY_MB = 1024;
const POLL_MS = 50;

/** The emulators have a process of their own, so that neither side of a comparison shares a thread with them. */
export async function withEmulators<T>(use: (clients: ClientConfig) => Promise<T>): Promise<T> {
  const { child, answer } = await startChild<ClientConfig>("children/emulators.ts", null);
  try {
    return await use(answer);
  } finally {
    child.disconnect();
  }
}

export interface EmulatedOptions<Out> {
  readonly clients: ClientConfig;
  /** Below `bench/`. Its source is "in", and its sink a `sinks.log()`. */
  readonly jobFile: string;
  readonly config?: JobConfig;
  readonly onOutput: (value: Out) => void;
}

/** A job's bundles in the local function host, with a meter on all that AWS would bill. */
export class EmulatedJob {
  #host!: LocalHost;
  /** For the work of the functions that this process stands in for. */
  readonly #meter = new Meter();
  #outputs = 0;
  #onProgress: (error?: Error) => void = () => {};

  /** Calls `use` once the job is running and its functions are warm. */
  static async run<Out, T>(options: EmulatedOptions<Out>, use: (job: EmulatedJob) => Promise<T>): Promise<T> {
    const { clients, jobFile, config, onOutput } = options;
    const job = new EmulatedJob();
    const print = (_sink: string, records: readonly SinkRecord[]): void => {
      for (const { value } of records) onOutput(value as Out);
      job.#outputs += records.length;
      job.#onProgress();
    };
    job.#host = await LocalHost.start(await loadJob(benchFile(jobFile)), {
      clients,
      config,
      prefix: `bench-${randomUUID().slice(0, 8)}`,
      monitor: { print },
      onFailure: (_, error) => job.#onProgress(error),
    });
    try {
      await job.#perform({ kind: "start" });
      await job.#perform({ kind: "checkpoint" });
      return await use(job);
    } finally {
      await job.#host.stop();
    }
  }

  /** Does what the ingest function does with one request. */
  send(hits: readonly Hit[]): Promise<void> {
    const host = this.#host;
    return this.#invoke(() => sendToInbox(host.meteredPlatform, host.job, "in", requestOf(hits)));
  }

  /** Resolves once the sink has had this many records in all. */
  outputs(count: number): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#onProgress = (error) => {
        if (error) reject(error);
        else if (this.#outputs >= count) resolve();
      };
      this.#onProgress();
    });
  }

  /** All since the start, after a checkpoint and the rounds of trimming and collecting of the next hours. */
  async finalUsage(): Promise<Usage> {
    const { aws, job, platform } = this.#host;
    await this.#perform({ kind: "checkpoint" });
    for (const hours of [1, 2]) {
      const clock: Clock = { ...systemClock, now: () => Date.now() + hours * HOUR_MS };
      const later = awsPlatform(aws, { clock, monitor: platform.monitor, hooks: [this.#meter.hook] });
      await this.#invoke(async () => assert(await maintain(later, job, Infinity, false)));
      later.clients.destroy();
    }
    return sumUsage([this.#host.usage, this.#meter.usage]);
  }

  async #invoke(work: () => Promise<void>): Promise<void> {
    const startedAt = performance.now();
    await work();
    this.#meter.countInvocation(performance.now() - startedAt, FUNCTION_MEMORY_MB);
  }

  async #perform(request: Request): Promise<void> {
    const client = new JobClient(this.#host.platform, this.#host.job);
    const triggerId = await client.request(request);
    for (;;) {
      const { outcome } = (await client.operation(triggerId))!;
      if (outcome) return assert.equal(outcome.error, undefined);
      await setTimeout(POLL_MS);
    }
  }
}
