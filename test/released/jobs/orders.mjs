// The job that the fixtures hold in the middle of its work. Its graph, uids and states may not change.
import { createHash } from "node:crypto";
import { defineJob, mapState, sinks, sources, valueState, windows } from "weirflow";

/** A data folder runs on the real clock, so what its test relies on has to outlast every run of that test. */
export const CENTURY = 36_500 * 86_400_000;
export const WINDOW = 100;
export const QUEUE = "orders";
export const BUCKET = "order-files";

/** Text that does not compress, and is the same each time. */
export function noise(length) {
  return createHash("shake256", { outputLength: length }).digest("base64").slice(0, length);
}

/**
 * `commit` gets each transaction, perhaps more than once. `pause` is awaited where the making of a fixture holds an
 * operator back. With a `bucketUrl`, the job also reads a queue and a bucket.
 */
export function ordersJob({ commit, pause = async () => {}, bucketUrl, ...options }) {
  async function validate(order) {
    await pause("orders");
    return typeof order.cents === "number" ? { value: order } : { issues: [{ message: "It has no amount" }] };
  }
  const schema = { "~standard": { version: 1, vendor: "orders", validate } };

  const totals = {
    state: { total: valueState({ default: 0, ttl: CENTURY }), offer: valueState({ ttl: "1d" }), notes: mapState() },
    async onRecord({ id, cents, offer, noteChars, remindIn, fails }, { state, timers, now, emit }) {
      if (fails) throw new Error("Told to fail");
      state.total.update((await state.total.value()) + cents);
      if (offer) state.offer.update(offer);
      if (noteChars) state.notes.put(id, noise(noteChars));
      for (const delay of remindIn ?? []) timers.processing.set(now() + delay);
      emit(id);
    },
    onTimer: (_timer, { key, emit }) => emit(`${key} reminded`),
    snapshotState: () => pause("totals"),
  };

  const ledger = sinks.twoPhase({
    begin: ({ transactionId }) => ({ id: transactionId, lines: [] }),
    write: ({ lines }, records) => lines.push(...records.map(({ value }) => value)),
    prepare() {},
    commit,
    abort() {},
  });

  return defineJob({ name: "orders", parallelism: 2, checkpoints: { interval: false }, ...options }, (job) => {
    const timed = (uid, source) => job.source(uid, source).withEventTime(({ at }) => at, { maxDelay: "1h" });
    const posted = timed("orders", sources.http({ schema, partitions: 2, dedupeFor: CENTURY }));
    const all = bucketUrl
      ? posted.union(
          timed("queued", sources.sqs({ schema, queue: QUEUE, partitions: 2 })),
          timed("filed", sources.s3({ schema, bucket: BUCKET, endpoint: bucketUrl })),
        )
      : posted;
    const orders = all.keyBy(({ account }) => account);
    const adding = { create: () => 0, add: (sum, { cents }) => sum + cents, result: (sum) => sum };
    const sums = orders
      .window(windows.tumbling(WINDOW))
      .aggregate("sums", adding, { backend: "heap" })
      .map(({ key, start, value }) => `${key} from ${start}: ${value}`);
    orders.process("totals", totals).union(sums).sink("ledger", ledger);
  });
}
