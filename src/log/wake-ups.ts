import type { Bell } from "../platform/ports.js";
import { needsAlarm } from "./invocation.js";
import type { Progress } from "./progress.js";

// A task's time to wake can move with every batch, and an alarm for each would double its invocations.
// So it keeps one alarm at or before that time, and an alarm that comes too early sets the next.

export function lacksAlarm({ wakeAt, alarmAt = -Infinity }: Progress, now: number): boolean {
  return needsAlarm(wakeAt, now) && wakeAt > now && !(alarmAt > now && alarmAt <= wakeAt);
}

/** The alarm to set as an invocation ends, if any. */
export function nextAlarm(
  { wakeAt, alarmAt }: Progress,
  start: { readonly alarmAt: number | undefined; readonly now: number },
  { bells, redelivered }: { readonly bells: readonly Bell[]; readonly redelivered: boolean },
  now: number,
): number | undefined {
  const isOwed = alarmAt !== start.alarmAt || redelivered;
  if (isOwed && alarmAt !== undefined && alarmAt > now) return alarmAt;
  if (!needsAlarm(wakeAt, now) || wakeAt <= start.now) return undefined;
  const cameEarly = bells.some(
    (bell) => bell.alarmAt !== undefined && (bell.alarmAt === alarmAt || bell.alarmAt >= wakeAt),
  );
  return isOwed || cameEarly ? wakeAt : undefined;
}
