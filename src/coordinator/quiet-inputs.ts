import { timerDueAt } from "../log/quiet.js";
import { tasksAfter } from "../log/topology.js";
import type { Warning } from "../log/warnings.js";
import { MINUTE_MS } from "../util/duration.js";
import { quote } from "../util/errors.js";
import type { JobRecord } from "./job-record.js";
import type { TaskCommit, TaskReport } from "./task-reports.js";

const LONG_SILENCE_MS = 5 * MINUTE_MS;

/** When a task with `advanceAfter` has to move event time on for a timer, if no record comes before. */
export function advanceDueAt(
  job: JobRecord,
  commits: readonly TaskCommit[],
  { operator, progress }: TaskCommit,
): number | undefined {
  if (job.status !== "RUNNING" || progress.ended || progress.failure) return undefined;
  const times = progress.eventTimes.flatMap(({ quiet, watermark, partitions }) => {
    if (!quiet || (quiet.from === null && partitions.every(([, , , idle]) => idle))) return [];
    return (
      timerDueAt(
        quiet,
        watermark,
        tasksAfter(job.manifest, operator, commits).map((reader) => reader.progress),
      ) ?? []
    );
  });
  return times.length > 0 ? Math.min(...times) : undefined;
}

/** Where the clock has taken the event time of this operator's output, if all of it is silent under `advanceAfter`. */
export function quietEventTime(
  job: JobRecord,
  tasks: readonly TaskReport[],
  uid: string,
  now: number,
): number | undefined {
  if (!isFlowing(job, tasks)) return undefined;
  const own = tasks.filter(({ operator, progress }) => operator === uid && !progress.ended);
  const silences = own.flatMap(({ progress }) => progress.eventTimes.flatMap(({ quiet }) => quiet ?? []));
  if (own.some(({ lagMs }) => lagMs > 0) || silences.some(({ at }) => now < at)) return undefined;
  const times = silences.flatMap(({ from, at }) => (from === null ? [] : from + now - at));
  return times.length > 0 ? Math.min(...times) : undefined;
}

function isFlowing(job: JobRecord, commits: readonly TaskCommit[]): boolean {
  return job.status === "RUNNING" && !commits.some(({ progress }) => progress.failure || progress.paused);
}

/** For each operator whose windows or timers wait for an input that has long been silent and lacks `advanceAfter`. */
export function silenceWarnings(job: JobRecord, commits: readonly TaskCommit[], now: number): Warning[] {
  if (!isFlowing(job, commits)) return [];
  const warnings = new Map<string, Warning>();
  for (const { uid } of job.manifest.operators) {
    const steps = commits.flatMap(({ operator, progress }) =>
      operator === uid && !progress.ended ? progress.eventTimes : [],
    );
    const seenAt = steps.flatMap(({ quiet, partitions }) => (quiet ? [] : partitions.map(([, , at]) => at)));
    const at = Math.max(...seenAt) + LONG_SILENCE_MS;
    if (seenAt.length === 0 || at > now) continue;
    for (const { operator, subtask, progress } of tasksAfter(job.manifest, uid, commits)) {
      if (progress.timers.event.earliest === null || warnings.has(operator)) continue;
      const message = `It has open windows or event timers, and ${quote(uid)} has had no record since ${new Date(at - LONG_SILENCE_MS).toISOString()}. They stay open, because event time moves only with records. To let the clock close them, give withEventTime the option { advanceAfter: "1m" }.`;
      warnings.set(operator, { operator, subtask, kind: "silent-input", message, at });
    }
  }
  return [...warnings.values()];
}
