import assert from "node:assert/strict";
import { sinks, sources } from "weirflow";
import { resolveJob } from "../../src/job/resolve.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { MemoryHost } from "../../src/testing/memory-host.js";
import { Digest } from "../nexmark/digest.js";
import { generateEvents, type NexmarkEvent } from "../nexmark/generator.js";
import { type JobName, nexmarkJob } from "../nexmark/jobs.js";
import { answerParent } from "../support/child.js";
import { cpuSecondsOf } from "../support/comparison.js";

export interface NexmarkRun {
  readonly job: JobName;
  readonly events: number;
  readonly checkpointIntervalMs: number;
  readonly warmUps: number;
}

export interface Timed {
  readonly cpuSeconds: number;
  readonly digest: string;
}

await answerParent<NexmarkRun>(async ({ job, events, checkpointIntervalMs, warmUps }): Promise<Timed> => {
  const source = sources.of<NexmarkEvent>(generateEvents({ count: events }));
  // No collection is forced between runs: that makes V8 drop the code that the warm-up has compiled.
  for (let run = 0; ; run++) {
    const digest = new Digest();
    const sink = sinks.custom<string>({
      write(rows) {
        for (const row of rows) digest.add(row.value);
      },
    });
    const code = resolveJob(nexmarkJob(job, source, sink, { checkpoints: { interval: checkpointIntervalMs } }));
    const host = new MemoryHost(memoryPlatform(), code);
    const cpuSeconds = await cpuSecondsOf(() => host.perform({ kind: "start" }));
    assert.equal((await host.client.job())?.status, "FINISHED");
    if (run === warmUps) return { cpuSeconds, digest: String(digest) };
  }
});
