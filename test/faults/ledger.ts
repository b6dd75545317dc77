import { createHash } from "node:crypto";

export const SEED = Number(process.env.FAULT_SEED ?? 1);
export const ACCOUNTS = 40;
export const BRANCHES = 3;

/** Numbers in [0, 1) that depend only on the seed and on how many came before. */
export function seeded(name: string) {
  let count = 0;
  return () => createHash("sha256").update(`${SEED} ${name} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}

/**
 * Two keyed stages. Each account folds its records into a digest that a lost, repeated or reordered one would change.
 * Each branch, on the heap backend, adds up what its accounts emit.
 */
export const LEDGER_JOB = `import { defineJob, sinks, sources, valueState } from "weirflow";
export default defineJob({ name: "ledger", batchWindow: 0, parallelism: 2, checkpoints: { interval: "1s" } }, (job) => {
  job
    .source("in", sources.http<any>({ partitions: 2 }))
    .keyBy((record) => record.account)
    .process("accounts", {
      state: { digest: valueState<number>() },
      async onRecord({ account, amount }, ctx) {
        const digest = (((await ctx.state.digest.value()) ?? 0) * 31 + amount) % 1000000007;
        ctx.state.digest.update(digest);
        ctx.emit({ account, digest });
      },
    })
    .keyBy((entry: any) => entry.account % ${BRANCHES})
    .process("branches", {
      state: { sum: valueState<number>() },
      async onRecord(entry: any, ctx) {
        const sum = ((await ctx.state.sum.value()) ?? 0) + entry.digest;
        ctx.state.sum.update(sum);
        ctx.emit({ ...entry, sum });
      },
    }, { backend: "heap" })
    .sink("out", sinks.log());
});
`;

/** What the job must come to. */
export class Ledger {
  records = 0;
  readonly digests = Array(ACCOUNTS).fill(0);
  readonly sums = Array(BRANCHES).fill(0);

  add({ account, amount }) {
    this.records++;
    this.digests[account] = (this.digests[account] * 31 + amount) % 1_000_000_007;
    this.sums[account % BRANCHES] += this.digests[account];
    return { account, digest: this.digests[account] };
  }
}
