import pMap from "p-map";
import { inboxLog } from "../../log/inbox-log.js";
import { Pools } from "../../log/pools.js";
import { upTo } from "../../log/topology.js";
import { PARALLEL_READS } from "../../platform/ports.js";
import { owesNotice } from "../../runtime/next-action.js";
import { findOperator } from "../../snapshots/manifest.js";
import { quote, WeirflowError } from "../../util/errors.js";
import { type BarrierOptions, triggerBarrier } from "../checkpoints/checkpoints.js";
import type { Control } from "../job-record.js";
import { savepointDirectory } from "../locations.js";
import type { Outcome, SavepointTarget } from "../requests.js";
import { readLastCommits, type TaskCommit } from "../task-reports.js";

// The steps that operations are made of. Each is called again and again, and says when it is done.

export function checkRunning({ job, definition }: Control): void {
  if (job.status !== "RUNNING") {
    throw new WeirflowError(`The job is ${job.status}, and this needs a running job. Resume it first.`);
  }
  if (job.codeHash !== definition.manifestHash) throw otherCode();
}

export function otherCode(): WeirflowError {
  return new WeirflowError(
    "The job was not stopped before code with another graph, parallelism or state declarations replaced it, so its tasks hold still. Nothing is lost. Put the earlier code back, or restore from a checkpoint or a savepoint.",
  );
}

export function savepointLocation(
  { platform, definition, job }: Control,
  { location, directory }: SavepointTarget,
): string {
  const parent = (directory ?? savepointDirectory(platform, definition)).replace(/\/+$/, "");
  return platform.blobsAt(location ?? `${parent}/savepoint-${job.id.slice(0, 6)}-${platform.newId().slice(0, 12)}`)
    .location;
}

/** Triggers the operation's barrier. Undefined while that is pending. */
export async function takeSnapshot(
  control: Control,
  options: Omit<BarrierOptions, "triggerId">,
): Promise<Outcome | undefined> {
  const { triggerId, barrier, snapshot } = control.job.active!;
  if (barrier === undefined) {
    checkRunning(control);
    await triggerBarrier(control, { ...options, triggerId });
  }
  if (snapshot?.error !== undefined) {
    throw new WeirflowError(`Checkpoint ${snapshot.checkpointId} has failed. ${snapshot.error}`);
  }
  return snapshot && { location: snapshot.location, checkpointId: snapshot.checkpointId };
}

/** Ends the input after what has been acknowledged so far. False until every task has ended. */
export async function drain(control: Control): Promise<boolean> {
  const { platform, job } = control;
  if (job.active!.barrier !== undefined) return true;
  checkRunning(control);
  if (!job.drain) {
    const lastOf = async (uid: string, partition: number): Promise<number> => {
      const pools = new Pools(platform, inboxLog(platform, uid, partition), control.definition.tuning.spillBytes);
      return (await pools.gather((await pools.newest())?.number ?? 0))?.seq ?? 0;
    };
    const ends = await pMap(job.manifest.operators, async ({ uid, inbox = 0 }) => {
      const lastEntries = await pMap(upTo(inbox), (partition) => lastOf(uid, partition), {
        concurrency: PARALLEL_READS,
      });
      return [uid, lastEntries] as const;
    });
    await control.update({ drain: ends.filter(([, lastEntries]) => lastEntries.length > 0) });
    await control.ringTasks(({ type }) => type === "source");
  }
  return allTasks(
    control,
    ({ progress }) => progress.ended === true,
    job.active!.startedAt,
    "reached the end of its input. The job goes on draining",
  );
}

/** False until every two-phase sink has committed what the stop's checkpoint covers. */
export function sinksCommitted(control: Control): Promise<boolean> {
  const { job } = control;
  const isDone = ({ operator, progress }: TaskCommit): boolean =>
    !owesNotice(findOperator(job.manifest, operator)!, progress, job);
  return allTasks(control, isDone, job.active!.snapshot!.at, "committed the last checkpoint. It goes on trying");
}

async function allTasks(
  control: Control,
  isDone: (commit: TaskCommit) => boolean,
  since: number,
  what: string,
): Promise<boolean> {
  const late = (await readLastCommits(control.platform, control.job)).find((commit) => !isDone(commit));
  if (!late || control.now < since + control.definition.settings.checkpoints.timeoutMs) return !late;
  throw new WeirflowError(
    `Within checkpoints.timeout, ${quote(late.operator)} has not ${what}. Look at the job's exceptions.`,
  );
}
