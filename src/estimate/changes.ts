import type { JobOptions } from "../job/options.js";
import type { ResolvedJob } from "../job/resolve.js";
import { MINUTE_MS, SECOND_MS } from "../util/duration.js";
import { sum } from "../util/sum.js";
import { type Charge, ownShare, usdOf } from "./charges.js";
import { FULL_LOAD_MS, type Month } from "./model/month.js";
import type { Plan } from "./replay.js";

/** Something that a user could do about the bill or a backlog. Only the model says what comes of it. */
export interface Change {
  /** As an instruction, without its full stop. */
  readonly advice: string;
  /** What it asks in return, as a sentence, besides any latency. */
  readonly price?: string;
  readonly plan: Plan;
  /** Whether the job writes other items of keyed state with it. */
  readonly changesState?: boolean;
  /** It cannot save more than this, so it need not be modelled once another has. */
  readonly maxUsd: number;
}

const BATCH_WINDOW_S = 10;
const CHECKPOINT_MINUTES = 10;
const SMALL_MEMORY_MB = 512;
const LARGE_MEMORY_MB = 1769;
const BATCH_FACTOR = 10;
/** More might not fit in a request. */
const MAX_PER_REQUEST = 1000;
const WIDENING_FACTOR = 4;
/** A subtask on `heap` loads all its state at a cold start. */
const MAX_HEAP_BYTES = 64 * 2 ** 20;

/** Those that apply to the job, with the most promising first. */
export function changesFor(plan: Plan, job: ResolvedJob, month: Month): Change[] {
  const own = ownShare(month.charges);
  const usd = (isTouched: (charge: Charge) => boolean): number => usdOf(own.filter(isTouched));
  const variable = usd(({ what }) => !["idle polls", "alarms", "metrics"].includes(what));
  const withOptions = (overrides: Partial<JobOptions>): Plan => ({
    ...plan,
    config: { ...plan.config, overrides: { ...plan.config.overrides, ...overrides } },
  });
  const { settings } = job;
  const operators = [...job.operators.values()];
  const isHttp = [...plan.samples.keys()].some((uid) => job.operators.get(uid)!.source!.connector.type === "http");
  const stateBytes = sum(own, ({ what, amount }) => (what === "store state" ? amount : 0));
  const isFull = month.loadMs >= FULL_LOAD_MS;
  const isBehind = month.fallsBehindAt !== undefined;
  const wider = Math.min(settings.parallelism * WIDENING_FACTOR, settings.maxParallelism);

  const changes: (Change | false)[] = [
    isHttp &&
      plan.perRequest * BATCH_FACTOR <= MAX_PER_REQUEST && {
        advice: `Send ${plan.perRequest * BATCH_FACTOR} events in each request`,
        price: "The sender has to gather them, and that wait is not in the latency.",
        plan: { ...plan, perRequest: plan.perRequest * BATCH_FACTOR },
        maxUsd: variable + usdOf(month.charges) - usdOf(own),
      },
    isBehind &&
      wider > settings.parallelism && {
        advice: `Set parallelism: ${wider}, and give each source that has partitions ${wider} of them`,
        plan: withPartitions(withOptions({ parallelism: wider }), wider),
        maxUsd: variable,
      },
    isBehind &&
      settings.memoryMb < LARGE_MEMORY_MB && {
        advice: `Set memory: ${LARGE_MEMORY_MB}`,
        plan: withOptions({ memory: LARGE_MEMORY_MB }),
        maxUsd: variable,
      },
    isFull &&
      (settings.batchWindowMs ?? 0) < BATCH_WINDOW_S * SECOND_MS && {
        advice: `Set batchWindow: "${BATCH_WINDOW_S}s"`,
        plan: withOptions({ batchWindow: BATCH_WINDOW_S * SECOND_MS }),
        maxUsd: variable,
      },
    !isBehind &&
      settings.parallelism > 1 && {
        advice: "Set parallelism: 1",
        plan: withOptions({ parallelism: 1 }),
        maxUsd: variable,
      },
    operators.some(({ backend }) => backend === "dynamodb") &&
      stateBytes <= MAX_HEAP_BYTES && {
        advice: 'Set backend: "heap"',
        price: "All state must then fit in a function's memory.",
        plan: withOptions({ backend: "heap" }),
        changesState: true,
        maxUsd: usd(({ what }) => /state|ids|recovery|function time/.test(what)),
      },
    isFull &&
      (settings.checkpoints.intervalMs ?? Infinity) <= (CHECKPOINT_MINUTES * MINUTE_MS) / 5 && {
        advice: `Set checkpoints: { interval: "${CHECKPOINT_MINUTES}m" }`,
        price: "A sink that commits at checkpoints then shows its output that much later.",
        plan: withOptions({ checkpoints: { interval: CHECKPOINT_MINUTES * MINUTE_MS } }),
        maxUsd: variable,
      },
    !isBehind &&
      settings.memoryMb > SMALL_MEMORY_MB && {
        advice: `Set memory: ${SMALL_MEMORY_MB}`,
        price: "The job's own code gets less of a processor too.",
        plan: withOptions({ memory: SMALL_MEMORY_MB }),
        maxUsd: usd(({ what }) => what === "function time") * (1 - SMALL_MEMORY_MB / settings.memoryMb),
      },
    plan.hosting.metrics === "all" && {
      advice: "Set metrics: alarms under custom.weirflow in serverless.yml",
      price: "Each operator's figures are then fields of its log, and no metrics.",
      plan: { ...plan, hosting: { ...plan.hosting, metrics: "alarms" } },
      maxUsd: usd(({ meter }) => meter === "metricMonths" || meter === "logBytes"),
    },
    plan.hosting.logsInvocations && {
      advice: "Set provider.logs.lambda to { logFormat: JSON, systemLogLevel: WARN } in serverless.yml",
      plan: { ...plan, hosting: { ...plan.hosting, logsInvocations: false } },
      maxUsd: usd(({ meter }) => meter === "logBytes"),
    },
  ];
  return changes.filter((change) => change !== false).sort((a, b) => b.maxUsd - a.maxUsd);
}

function withPartitions(plan: Plan, atLeast: number): Plan {
  const nodes = plan.job.nodes.map((node) => {
    const { source } = node;
    if (source?.feed.kind !== "inbox") return node;
    const feed = { ...source.feed, partitions: Math.max(source.feed.partitions, atLeast) };
    return { ...node, source: { ...source, feed } };
  });
  return { ...plan, job: { options: plan.job.options, nodes } };
}
