import { defineJob, shape, sinks, sources, valueState } from "weirflow";

export default defineJob({ name: "starter" }, (job) => {
  job
    .source("hits", sources.http<{ path: string }>())
    .keyBy((hit) => hit.path)
    .process("count", {
      // Each path has its own count, which is forgotten a week after its last view.
      state: { views: valueState<number>({ ttl: "7d" }) },
      emits: shape<{ path: string; views: number }>(),
      async onRecord(hit, ctx) {
        const views = ((await ctx.state.views.value()) ?? 0) + 1;
        ctx.state.views.update(views);
        ctx.emit({ path: hit.path, views });
      },
    })
    .sink("out", sinks.log());
});
