import type { Bell } from "../platform/ports.js";
import { needsWakeUp } from "./invocation.js";
import type { Progress } from "./progress.js";

// A task's time to wake can move with every batch, and a wake-up for each would double its invocations.
// So it keeps one wake-up at or before that time, and a wake-up that comes too early sets the next.

export function lacksWakeUp({ wakeAt, alarmAt = -Infinity }: Progress, now: number): boolean {
  return needsWakeUp(wakeAt, now) && wakeAt > now && !(alarmAt > now && alarmAt <= wakeAt);
}

/** The wake-up to set as an invocation ends, if any. */
export function nextWakeUp(
  { wakeAt, alarmAt }: Progress,
  start: { readonly alarmAt: number | undefined; readonly now: number },
  { bells, redelivered }: { readonly bells: readonly Bell[]; readonly redelivered: boolean },
  now: number,
): number | undefined {
  const isOwed = alarmAt !== start.alarmAt || redelivered;
  if (isOwed && alarmAt !== undefined && alarmAt > now) return alarmAt;
  if (!needsWakeUp(wakeAt, now) || wakeAt <= start.now) return undefined;
  const cameEarly = bells.some(
    (bell) => bell.alarmAt !== undefined && (bell.alarmAt === alarmAt || bell.alarmAt >= wakeAt),
  );
  return isOwed || cameEarly ? wakeAt : undefined;
}
