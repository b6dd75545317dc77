import { defineJob, type Job, type Source, type Stream, shape, sinks, sources, valueState } from "weirflow";
import type { Hit } from "../support/input.js";

export interface Count {
  readonly key: string;
  readonly count: number;
}

/** For each record, emits how many its key has had. */
export function addCount(hits: Stream<Hit>): Stream<Count> {
  return hits
    .keyBy((hit) => hit.key)
    .process("count", {
      state: { count: valueState<number>() },
      emits: shape<Count>(),
      async onRecord(_hit, ctx) {
        const count = ((await ctx.state.count.value()) ?? 0) + 1;
        ctx.state.count.update(count);
        ctx.emit({ key: ctx.key, count });
      },
    });
}

export function countJob(source: Source<Hit> = sources.http()): Job {
  return defineJob({ name: "count" }, (job) => {
    addCount(job.source("in", source)).sink("out", sinks.log());
  });
}

export default countJob();
