import { toJson } from "../codec/display.js";
import { revive } from "../codec/values.js";
import type { RestartPolicy } from "../job/restart.js";
import type { Activity, CrashSearch, Failure, Progress } from "../log/progress.js";
import type { RunningJob } from "../log/running-job.js";
import type { TaskId } from "../log/topology.js";
import { MINUTE_MS } from "../util/duration.js";
import { clip, errorInfo, quote, WeirflowError } from "../util/errors.js";
import type { Cause } from "./batch/effects.js";
import type { BaseWork } from "./batch/work.js";

/** A failure of user code that is the fault of one record or timer. */
export class WorkFailure {
  constructor(
    readonly work: BaseWork,
    readonly cause: unknown,
  ) {}
}

/** A failure of user code outside any record: a hook, a pull, or a sink's write. */
export class HookFailure {
  constructor(readonly cause: unknown) {}
}

const MAX_SHOWN_CHARS = 1000;

export function describeWork({ id, key, content }: Cause): Pick<Failure, "recordId" | "key" | "record"> {
  const shown = (value: unknown): string => clip(toJson(value), MAX_SHOWN_CHARS);
  return { recordId: id, key: key && shown(key.value), record: shown(revive(content)) };
}

/** Notes a failure in a batch's progress, with the time of the next attempt. */
export function noteFailure(
  progress: Progress,
  activity: Activity,
  failure: WorkFailure | HookFailure,
  restart: RestartPolicy,
  job: RunningJob,
): Failure {
  const work = failure instanceof WorkFailure ? failure.work : undefined;
  const earlier = progress.failure?.restarts === job.restarts ? progress.failure : undefined;
  const attempt = earlier?.stage === activity && earlier.recordId === work?.id ? earlier.attempt + 1 : 1;
  // A resume gives the attempts back, those of a failure rate too.
  const before = progress.failure && !earlier ? [] : (progress.failureTimes ?? []);
  const times = [...before, progress.at].slice(-restart.remembers);
  // A job that has stopped cannot fail, so nobody would know that its sink had given up on the last commit.
  const hasStopped = job.status === "SUSPENDED" || job.status === "FINISHED";
  const delayMs = restart.delayMs(attempt, times) ?? (hasStopped ? MINUTE_MS : undefined);
  progress.failureTimes = restart.remembers > 0 ? times : undefined;
  progress.failure = {
    stage: activity,
    error: errorInfo(failure.cause),
    ...(work && describeWork(work)),
    attempt,
    retryAt: delayMs === undefined ? null : progress.at + delayMs,
    restarts: job.restarts,
  };
  return progress.failure;
}

export function describeFailure(
  { operator }: TaskId,
  { recordId, key, record, error }: Pick<Failure, "recordId" | "key" | "record" | "error">,
): string {
  const where =
    recordId === undefined ? "" : ` on ${record} (${key === undefined ? "" : `key ${key}, `}record id ${recordId})`;
  return `Operator ${quote(operator)} failed${where}: ${error.message}`;
}

export function hasGivenUp({ failure }: Progress, job: RunningJob): boolean {
  return failure?.retryAt === null && failure.restarts === job.restarts;
}

export function isBackingOff({ failure }: Progress, job: RunningJob, now: number): boolean {
  return failure?.restarts === job.restarts && (failure.retryAt ?? Infinity) > now;
}

const NARROW_BATCH_RECORDS = 100;
/** Functions also die for reasons of their own, so a record is blamed only after this many deaths with it alone. */
const DEATHS_TO_BLAME = 3;

/** The search after one more death. It is committed before the batch runs, since a function that dies reports nothing. */
export function afterDeath(search: CrashSearch | undefined, batchRecords: number): CrashSearch {
  // One death says little, so the first only leaves a mark, which the next batch that commits removes.
  if (!search) return { batchRecords, remaining: 1, deaths: 0 };
  if (search.batchRecords > NARROW_BATCH_RECORDS) {
    return { batchRecords: NARROW_BATCH_RECORDS, remaining: search.batchRecords, deaths: 0 };
  }
  if (search.batchRecords > 1) return { batchRecords: 1, remaining: search.batchRecords, deaths: 0 };
  return { ...search, deaths: search.deaths + 1 };
}

/** The search after a batch that its function survived. */
export function afterSurvival(
  search: CrashSearch | undefined,
  works: number,
  isCaughtUp: boolean,
): CrashSearch | undefined {
  if (!search || isCaughtUp || search.remaining <= works) return undefined;
  return works > 0 ? { ...search, remaining: search.remaining - works, deaths: 0 } : search;
}

/** The next record is blamed without running. */
export const AFTER_HANG: CrashSearch = { batchRecords: 1, remaining: 1, deaths: DEATHS_TO_BLAME, hangs: true };

/** After a record has been blamed and is to be retried, one more death blames it again. */
export function afterBlame(search: CrashSearch): CrashSearch {
  return { ...search, deaths: DEATHS_TO_BLAME - 1, hangs: undefined };
}

export function blameOf(search: CrashSearch | undefined): Error | undefined {
  if (!search || search.deaths < DEATHS_TO_BLAME) return undefined;
  if (search.hangs) {
    return new WeirflowError(
      "It timed out: the sink's write of only this record had not ended shortly before the function's timeout. Look for a call that hangs or a promise that never settles, or raise the function's timeout.",
    );
  }
  return new WeirflowError(
    `The function died or timed out ${DEATHS_TO_BLAME} times in a row while handling only this. Look for an endless loop, a promise that never settles or a process.exit, or raise the function's memory or timeout.`,
  );
}

/** Another invocation has moved the task on, so what this one has in memory is worthless. */
export class Overtaken {}
