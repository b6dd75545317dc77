import { defineJob, type Job, type Source, shape, sinks, sources, valueState } from "weirflow";
import type { Hit } from "../support/input.js";

/** Passes on the first record with each id. */
export function deduplicateJob(source: Source<Hit> = sources.http()): Job {
  return defineJob({ name: "deduplicate" }, (job) => {
    job
      .source("in", source)
      .keyBy((hit) => hit.id)
      .process("first", {
        state: { seen: valueState<true>({ ttl: "1d" }) },
        emits: shape<Hit>(),
        async onRecord(hit, ctx) {
          if (await ctx.state.seen.value()) return;
          ctx.state.seen.update(true);
          ctx.emit(hit);
        },
      })
      .sink("out", sinks.log());
  });
}

export default deduplicateJob();
