import { createHash } from "node:crypto";
import type { Context } from "hono";
import { JobClient } from "../coordinator/client.js";
import type { JobRecord } from "../coordinator/job-record.js";
import type { ResolvedJob } from "../job/resolve.js";
import type { Platform } from "../platform/ports.js";
import { findOperator, type Manifest, type OperatorManifest } from "../snapshots/manifest.js";
import { quote, quoteAll } from "../util/errors.js";
import { HttpError } from "./app.js";

/** What the routes work with. */
export class JobApi {
  readonly client: JobClient;

  constructor(
    readonly platform: Platform,
    readonly definition: ResolvedJob,
  ) {
    this.client = new JobClient(platform, definition);
  }

  /** The job that the route's `:id` names, by its id or by its name. */
  async jobOf(c: Context): Promise<JobRecord> {
    const id = c.req.param("id") ?? "";
    const job = await this.client.job();
    if (!job) throw new HttpError(404, "The job has not been started yet. Try again once its deploy has ended.");
    if (id.toLowerCase() === job.id || id === job.manifest.name) return job;
    throw new HttpError(404, `There is no job ${quote(id)}. The one here is ${quote(job.manifest.name)}, ${job.id}.`);
  }
}

/** Flink's tools expect 32 hexadecimal digits where we have a uid. */
export function vertexId(uid: string): string {
  return createHash("sha256").update(uid).digest("hex").slice(0, 32);
}

/** By its vertex id or its uid. */
export function vertexNamed({ operators }: Manifest, id: string, status: 400 | 404): OperatorManifest {
  const found = operators.find(({ uid }) => id === uid || id === vertexId(uid));
  if (found) return found;
  const choices = quoteAll(operators.map(({ uid }) => uid));
  throw new HttpError(
    status,
    `The job has no operator with the uid or vertex id ${quote(id)}. The uids are ${choices}.`,
  );
}

/** Each operator after those that it reads. */
export function inFlowOrder(manifest: Manifest): OperatorManifest[] {
  const ordered = new Set<OperatorManifest>();
  const visit = (operator: OperatorManifest): void => {
    if (ordered.has(operator)) return;
    for (const { from } of operator.inputs) visit(findOperator(manifest, from)!);
    ordered.add(operator);
  };
  manifest.operators.forEach(visit);
  return [...ordered];
}
