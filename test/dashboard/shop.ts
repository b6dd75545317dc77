import { defineJob, sinks, sources, valueState, windows } from "weirflow";

interface Order {
  customer: string;
  region: string;
  cents: number;
  at: number;
}

function checked(order: Order) {
  if (!Number.isInteger(order.cents)) throw new Error("The order has no amount.");
  return order;
}

export default defineJob({ name: "shop", batchWindow: 0, checkpoints: { interval: "10s" } }, (job) => {
  const orders = job
    .source("orders", sources.http<Order>())
    .map(checked)
    .withEventTime((order) => order.at, { maxDelay: "2s", idleAfter: "3s" });

  orders
    .keyBy((order) => order.customer)
    .process(
      "big-spenders",
      {
        state: { spent: valueState<{ orders: number; cents: number }>({ ttl: "30d" }) },
        async onRecord({ cents }, ctx) {
          const before = (await ctx.state.spent.value()) ?? { orders: 0, cents: 0 };
          ctx.state.spent.update({ orders: before.orders + 1, cents: before.cents + cents });
          if (before.orders === 0) ctx.timers.processing.set(ctx.now() + 3_600_000);
          if (cents > 9000) ctx.emit({ customer: ctx.key, cents });
        },
        onTimer: (_timer, ctx) => ctx.emit({ customer: ctx.key, survey: true }),
      },
      { parallelism: 2 },
    )
    .sink("offers", sinks.log());

  orders
    .keyBy((order) => order.region)
    .window(windows.tumbling("5s"))
    .reduce("revenue", (sum, order) => ({ ...order, cents: sum.cents + order.cents }))
    .sink("reports", sinks.log());
});
