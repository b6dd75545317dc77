import type { Bell } from "../platform/ports.js";
import { type Flow, msPerRecord } from "./flow.js";

// SQS fills a batch from several subtasks when one has fewer than ten bells, and holds all of them back until that
// invocation ends. Short turns may share it, which saves invocations. Subtasks with more to do are rung again with ten
// bells each, which gets each an invocation of its own.

/** No turn of a shared invocation begins after this long, and no batch that is expected to take longer. */
export const SHARED_MS = 250;

/** So many records are long work for any operator. */
export const MANY_RECORDS = 1000;

export function isLongWork(records: number, flow: Flow | undefined): boolean {
  return records >= MANY_RECORDS || records * (msPerRecord(flow) ?? 0) > SHARED_MS;
}

const BELLS_PER_BATCH = 10;
/** Nothing promises that ten bells come alone, so after this many tries they are served as they come. */
const MAX_BOUNCES = 3;

export function mayBounce(bells: readonly Bell[]): boolean {
  return bells.every(({ bounces = 0 }) => bounces < MAX_BOUNCES);
}

/** The bells of one subtask, repeated until they fill a batch. */
export function fillingABatch(bells: readonly Bell[]): Bell[] {
  return Array.from({ length: Math.max(BELLS_PER_BATCH, bells.length) }, (_, index) => bells[index % bells.length]!);
}

/** Only the first has the count. The last ones may be left over, and come long after the subtask has had its turn. */
export function bounced(bells: readonly Bell[], before: readonly Bell[] = bells): Bell[] {
  const bounces = 1 + Math.max(...before.map((bell) => bell.bounces ?? 0));
  return fillingABatch(bells).map((bell, index) => ({ ...bell, bounces: index === 0 ? bounces : undefined }));
}
