import { tasksOf } from "../../log/topology.js";
import type { CheckpointStats, Control, JobRecord, PendingBarrier } from "../job-record.js";

const HISTORY_LENGTH = 10;
const MAX_ERROR_CHARS = 1000;

type Ending = Pick<CheckpointStats, "acknowledged" | "bytes" | "newBytes" | "location" | "error">;

/** The record once a barrier has completed or failed. */
export function afterBarrier(job: JobRecord, barrier: PendingBarrier, ending: Ending, now: number): JobRecord {
  const { id, savepoint, stop, time, ackedAt, triggerId } = barrier;
  const error = ending.error?.slice(0, MAX_ERROR_CHARS);
  const stats: CheckpointStats = {
    ...ending,
    id,
    status: error === undefined ? "COMPLETED" : "FAILED",
    type: savepoint === undefined ? "CHECKPOINT" : stop ? "SYNC_SAVEPOINT" : "SAVEPOINT",
    triggeredAt: time,
    ackedAt,
    endedAt: now,
    subtasks: tasksOf(job.manifest).length,
    error,
  };
  const recent = (list: readonly CheckpointStats[]): CheckpointStats[] => [stats, ...list].slice(0, HISTORY_LENGTH);
  const counted =
    error !== undefined
      ? { failed: job.stats.failed + 1, lastFailed: stats }
      : {
          completed: job.stats.completed + 1,
          ...(savepoint ? { savepoints: recent(job.stats.savepoints) } : { lastCheckpoint: stats }),
        };
  const snapshot = { at: now, checkpointId: id, location: ending.location, error };
  return {
    ...job,
    barriers: job.barriers.filter((other) => other.id !== id),
    lastEndedAt: barrier.checkpoint ? now : job.lastEndedAt,
    stats: { ...job.stats, ...counted, history: recent(job.stats.history) },
    active: triggerId !== undefined && job.active?.triggerId === triggerId ? { ...job.active, snapshot } : job.active,
  };
}

export function failedBarrier(
  job: JobRecord,
  barrier: PendingBarrier,
  error: string,
  acknowledged: number,
  now: number,
): JobRecord {
  return afterBarrier(job, barrier, { acknowledged, bytes: 0, newBytes: 0, error }, now);
}

/** The record with every pending barrier aborted, for a job whose tasks will not go on. */
export function withoutBarriers({ now }: Control, job: JobRecord, reason: string): JobRecord {
  return job.barriers.reduce((record, barrier) => failedBarrier(record, barrier, reason, 0, now), job);
}

export function failJob(control: Control, job: JobRecord, error: string): Promise<void> {
  return control.update({
    ...withoutBarriers(control, job, "The job has failed."),
    ...control.withStatus("FAILED", error),
  });
}
