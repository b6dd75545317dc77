import type { Job } from "../src/job/define-job.js";
import { type ResolvedJob, resolveJob } from "../src/job/resolve.js";
import { type ResourceNames, resourceNames } from "../src/platform/aws/names.js";
import { parseS3Location } from "../src/platform/aws/s3-location.js";
import { quote, WeirflowError } from "../src/util/errors.js";
import type { PluginOptions } from "./options.js";
import type { Place, Stage } from "./stage.js";

/** A job on a stage. All of the template follows from it. */
export interface Deployment {
  readonly stage: Stage;
  readonly names: ResourceNames;
  readonly options: PluginOptions;
  readonly job: ResolvedJob;
}

export function deploymentOf(defined: Job, options: PluginOptions, stage: Stage): Deployment {
  const job = resolveJob(defined, options.jobConfig);
  const forgetful = [...job.operators.values()].find((operator) => operator.backend === "memory");
  if (forgetful) {
    throw new WeirflowError(
      `Operator ${quote(forgetful.uid)} has the "memory" backend, which is for tests and would lose its state with each function. Deploy it with "dynamodb" or "heap".`,
    );
  }
  const folder = snapshotLocations(job).find((location) => !parseS3Location(location));
  if (folder !== undefined) {
    throw new WeirflowError(
      `The job keeps snapshots in ${quote(folder)}, but a deployed job has no lasting disk. Use s3://bucket/prefix, or leave the option out.`,
    );
  }
  return { stage, names: namesOn(stage), options, job };
}

/** The places that the job's options name, beside its own bucket. */
export function snapshotLocations({ settings: { checkpoints, savepoints } }: ResolvedJob): string[] {
  return [checkpoints.directory ?? [], savepoints.directory ?? [], savepoints.allowedLocations].flat();
}

/** The ending keeps the job's names apart from the service's own, such as that of a function called `api`. */
export function prefixOn({ stackName }: Pick<Stage, "stackName">): string {
  return `${stackName}-wf`;
}

export function namesOn(stage: Pick<Stage, "stackName">): ResourceNames {
  return resourceNames(prefixOn(stage));
}

export function bucketOn(stage: Place, account: string): string {
  return `${namesOn(stage).bucket(stage.region)}-${account}`;
}
