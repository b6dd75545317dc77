import { SWEEP_MS } from "../../log/invocation.js";
import { pullPeriodMs } from "../../log/pace.js";
import { flag, type Progress } from "../../log/progress.js";
import type { PullFeed } from "../../operators/source.js";
import type { TaskSetup } from "../task-setup.js";
import type { Pulled } from "./pull.js";

/** With this many records in a pull, the next is unlikely to be empty. */
const BUSY_RECORDS = 4;

export function isPullDue(
  { pullAt = Infinity, pullsUntil = -Infinity, failure }: Progress,
  isRung: boolean,
  now: number,
): boolean {
  return (isRung && now >= pullsUntil) || failure !== undefined || pullAt <= now;
}

/** Notes in a batch's progress when the pull after this one is. */
export function scheduleNextPull(setup: TaskSetup, progress: Progress, pulled: Pulled): void {
  const { definition, operator, parallelism } = setup;
  const { pollMs, isPaced } = operator.source!.feed as PullFeed;
  const { result, arrivals, againInMs, partitions } = pulled;
  const now = progress.at;
  const periodMs = isPaced ? pullPeriodMs(definition, parallelism, arrivals.length) : 0;
  let delayMs = againInMs ?? pollMs;
  if (periodMs > 0 && arrivals.length > 0) {
    delayMs = periodMs;
    // The second period covers the time that the next pull takes, in which every event would otherwise ring.
    progress.pullsUntil = now + (arrivals.length >= BUSY_RECORDS ? 2 : 1) * periodMs;
  } else if (now < (progress.pullsUntil ?? -Infinity))
    delayMs = Math.min(delayMs ?? Infinity, progress.pullsUntil! - now);
  if (result === "more") delayMs = 0;
  if (isPaced && parallelism > 1) progress.partitions = partitions;
  progress.exhausted = flag(result === "done");
  progress.pullAt = delayMs === null || progress.exhausted ? undefined : now + delayMs;
}

/**
 * The progress without its next poll, if the sweep would ring the task by then anyway because its last is due. An empty
 * pull then differs in nothing, and is not committed.
 */
export function leftToSweep({ operator }: TaskSetup, before: Progress, after: Progress): Progress {
  const isPoll = (operator.source?.feed as PullFeed | undefined)?.isPaced && after.pullAt === after.at + SWEEP_MS;
  const comesSooner = after.wakeAt === after.pullAt && (before.wakeAt ?? Infinity) <= after.pullAt!;
  return isPoll && comesSooner ? { ...after, pullAt: before.pullAt, wakeAt: before.wakeAt } : after;
}
