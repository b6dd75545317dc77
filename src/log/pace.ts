import type { ResolvedJob } from "../job/resolve.js";

// Waking a job costs the same for one record as for a thousand, so a busy source is rung once a period. Each request
// leaves its pace with what it writes, and the next one learns from that whether a wake-up is on its way.

export interface Pace {
  /** When the source is rung for this request. */
  readonly ringAt: number;
  /** How many requests share that ring, or if it is more, shared the one before. Zero if it was rung at once. */
  readonly crowd: number;
  /** How many share it so far. */
  readonly place: number;
}

export interface PaceRule {
  /** The job's `batchWindow`, or null for the default pace. */
  readonly windowMs: number | null;
  readonly periodMs: number;
  /** No request sets its ring further ahead than this. */
  readonly longestMs: number;
}

export interface RequestTraits {
  readonly isEnd: boolean;
  /** It gains nothing by waiting. */
  readonly isFull: boolean;
  /** Each of these two takes time elsewhere: in a queue's own batching, and on the way through S3. */
  readonly wasQueued: boolean;
  readonly isLarge: boolean;
}

/** What each such delay takes off the period, so that the median latency stays about the same. */
const SHORTER_BY = 1 / 7;

export function paceRule({ settings, tuning }: ResolvedJob, traits: RequestTraits): PaceRule {
  const { isEnd, isFull, wasQueued, isLarge } = traits;
  return {
    windowMs: isEnd ? 0 : (settings.batchWindowMs ?? (isFull ? 0 : null)),
    periodMs: Math.round(tuning.paceMs * (1 - SHORTER_BY * (Number(wasQueued) + Number(isLarge)))),
    longestMs: tuning.paceMs,
  };
}

const MAX_STRETCH = 5;

/**
 * For a subtask of a source that pulls, after a pull of this many records. Zero if it is not to be paced. The period
 * counts from a pull, which takes time too. Each subtask wakes the job by itself, so the bill would grow with their
 * number: beyond two, those that have little to read wait longer.
 */
export function pullPeriodMs({ settings, tuning }: ResolvedJob, parallelism: number, records: number): number {
  const thinness = Math.min(parallelism / 2, tuning.fullRequestRecords / Math.max(records, 1), MAX_STRETCH);
  return settings.batchWindowMs ?? Math.round(tuning.paceMs * (1 - SHORTER_BY) * Math.max(1, thinness));
}

/** The pace of a request that comes at `now`, after one with the pace `last`. */
export function nextPace(rule: PaceRule, last: Partial<Pace> | undefined, now: number): Pace {
  const { ringAt: lastAt = -Infinity, crowd = 0, place = 0 } = last ?? {};
  const ringAt = nextRing(rule, lastAt, now);
  if (ringAt === now) return { ringAt, crowd: 0, place: 1 };
  if (ringAt === lastAt) return { ringAt, crowd: Math.max(crowd, place + 1), place: place + 1 };
  return { ringAt, crowd: Math.max(place, 1), place: 1 };
}

/** SQS rounds a delay up to a second, and the bell then has to be delivered. */
const WAKE_UP_TAKES_MS = 2000;

/** Whether the sweep should stop counting on the ring that a request was given. */
export function isOverdue({ ringAt = -Infinity, crowd }: Partial<Pace>, now: number): boolean {
  return crowd === 0 || now >= ringAt + WAKE_UP_TAKES_MS;
}

function nextRing({ windowMs, periodMs, longestMs }: PaceRule, lastAt: number, now: number): number {
  if (windowMs !== null) return windowMs === 0 ? now : (Math.floor(now / windowMs) + 1) * windowMs;
  // A ring that is further ahead was set by a clock that differs from this one.
  if (lastAt > now) return lastAt <= now + longestMs ? lastAt : now;
  return Math.max(now, lastAt + periodMs);
}
