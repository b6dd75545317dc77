import { toJson } from "../codec/display.js";
import type { Job } from "../job/define-job.js";
import type { Edge, GraphNode, Transform } from "../job/graph.js";
import { type JobConfig, type ResolvedJob, resolveJob } from "../job/resolve.js";
import { dryRunOf, sinkOperator } from "../operators/sink.js";
import { sum } from "../util/sum.js";
import type { Scenario } from "./model/run.js";
import type { Hosting } from "./standing.js";

/** A job, as it would be deployed, and the load that it would get. */
export interface Plan {
  readonly job: Pick<Job, "options" | "nodes">;
  readonly config: JobConfig;
  readonly hosting: Hosting;
  /** The records for each source that gets any. None is empty. */
  readonly samples: ReadonlyMap<string, readonly unknown[]>;
  /** For all sources together. They share it as they share the sample. */
  readonly eventsPerSecond: number;
  readonly perRequest: number;
  /** Of each Kinesis or DynamoDB stream. */
  readonly shards: number;
}

/** Sees each key on its way into a keyed operator, and gives the one that is used. */
export type KeyHook = (operator: string, key: unknown, input: number) => unknown;

/**
 * A plan, made safe to run with its sample in a loop. No sink writes anywhere. A record's event time is when it is
 * sent, since the sample's own times would make every pass but the first late.
 */
export class Replay {
  readonly job: ResolvedJob;
  /** Edges that share a transform must go on sharing it, or it would run once for each. */
  readonly #transforms = new Map<Transform, Transform>();
  #now = 0;

  constructor(
    private readonly plan: Plan,
    private readonly onKey?: KeyHook,
  ) {
    const nodes = plan.job.nodes.map((node) => ({
      ...withoutOutput(node),
      inputs: node.inputs.map((edge, input) => this.#replayed(node.uid, edge, input)),
    }));
    const job = resolveJob(
      { options: plan.job.options, nodes },
      { ...plan.config, firstStart: undefined, fixedParallelism: true },
    );
    // A backend of the user's own is an outside service too.
    const operators = [...job.operators].map(
      ([uid, node]) =>
        [uid, typeof node.backend === "object" ? { ...node, backend: "dynamodb" as const } : node] as const,
    );
    this.job = { ...job, operators: new Map(operators) };
  }

  scenario(): Scenario {
    const { samples, eventsPerSecond, perRequest } = this.plan;
    const total = sum([...samples.values()], ({ length }) => length);
    const traffic = [...samples].map(([source, records]) => {
      let sent = 0;
      const next = (now: number): unknown => {
        this.#now = now;
        return records[sent++ % records.length];
      };
      return {
        source,
        next,
        recordsPerSecond: (eventsPerSecond * records.length) / total,
        recordsPerRequest: perRequest,
      };
    });
    return { traffic };
  }

  #replayed(operator: string, edge: Edge, input: number): Edge {
    const { onKey } = this;
    const { keyOf } = edge;
    const transforms = edge.transforms.map((transform) => this.#timed(transform));
    return { ...edge, transforms, ...(keyOf && onKey && { keyOf: (value) => onKey(operator, keyOf(value), input) }) };
  }

  #timed(transform: Transform): Transform {
    if (transform.kind !== "eventTime") return transform;
    if (!this.#transforms.has(transform))
      this.#transforms.set(transform, { ...transform, fn: () => new Date(this.#now) });
    return this.#transforms.get(transform)!;
  }
}

function withoutOutput(node: GraphNode): GraphNode {
  if (!node.sink || node.sink.connector.type === "log") return node;
  const sink = dryRunOf(node.sink);
  return { ...node, sink, definition: sinkOperator(sink) };
}

/** Tells keys apart as well as an estimate needs. */
export function keyName(key: unknown): string {
  return typeof key === "string" ? key : toJson(key);
}
