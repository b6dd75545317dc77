import { defineJob, mapState, shape, sinks, sources } from "weirflow";

const DAY_MS = 86_400_000;

/** When a day (UTC) has ended, compares each shop's sales with those of the day before. */
export default defineJob({ name: "today-and-yesterday" }, (job) => {
  job
    .source("sales", sources.http<{ shop: string; amount: number; at: string }>())
    .withEventTime((sale) => sale.at, { maxDelay: "5m" })
    .keyBy((sale) => sale.shop)
    .process("compare", {
      state: { totals: mapState<number, number>() },
      emits: shape<{ shop: string; day: string; today: number; yesterday: number }>(),
      async onRecord({ amount }, ctx) {
        const day = Math.floor(ctx.timestamp! / DAY_MS);
        if ((day + 1) * DAY_MS - 1 <= ctx.watermark) return; // That day has been reported.
        ctx.state.totals.put(day, ((await ctx.state.totals.get(day)) ?? 0) + amount);
        for (const days of [1, 2]) ctx.timers.event.set((day + days) * DAY_MS - 1);
      },
      async onTimer({ time }, ctx) {
        const day = Math.floor(time / DAY_MS);
        const today = (await ctx.state.totals.get(day)) ?? 0;
        const yesterday = (await ctx.state.totals.get(day - 1)) ?? 0;
        ctx.emit({ shop: ctx.key, day: new Date(time).toISOString().slice(0, 10), today, yesterday });
        ctx.state.totals.remove(day - 1);
      },
    })
    .sink("out", sinks.log());
});
