import { SECOND_MS } from "../../util/duration.js";
import { percentile } from "../../util/percentile.js";
import type { ModelCloud } from "./cloud.js";

export interface Latency {
  /** From when an event is sent until a sink has its result. Without any output, until the last operator has it. */
  readonly p50Ms: number;
  readonly p99Ms: number;
  /** The first operator at which events grow older and older, if the job does not keep up. */
  readonly fallsBehindAt: string | undefined;
}

/** Of the events sent from `from` to `to`. Those since `start` are what they are compared with. */
export function latencyOf({ job, ages }: ModelCloud, start: number, from: number, to: number): Latency {
  const operators = [...job.operators.values()].map(({ uid, sink }) => ({ uid, sink, ms: ages.at(uid, from, to) }));
  const atSinks = operators.filter(({ sink }) => sink).flatMap(({ ms }) => ms);
  const ms = atSinks.length > 0 ? atSinks : (operators.findLast(({ ms }) => ms.length > 0)?.ms ?? [0]);
  // Behind a growing backlog the second half of the events is three times as old as the first.
  const behind = operators.find(({ uid, ms: later }) => {
    const [before, after] = [percentile(ages.at(uid, start, from), 0.5), percentile(later, 0.5)];
    return after > 1.5 * before && after > before + SECOND_MS + 0.01 * (to - from);
  });
  return { p50Ms: percentile(ms, 0.5), p99Ms: percentile(ms, 0.99), fallsBehindAt: behind?.uid ?? ages.unfinished[0] };
}
