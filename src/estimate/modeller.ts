import { SECOND_MS } from "../util/duration.js";
import type { Latency } from "./model/latency.js";
import {
  FULL_LOAD_MS,
  type ModelOptions,
  type Month,
  modelLatency,
  modelMonth,
  SHORTEST_LOAD_MS,
} from "./model/month.js";
import { type KeyHook, type Plan, Replay } from "./replay.js";

export interface Effort {
  /** Of the main run, as the model counts it. */
  readonly maxWork: number;
  /** For all runs together. */
  readonly maxMs: number;
}

/** With the start of the command, an estimate stays below half a minute. */
export const DEFAULT_EFFORT: Effort = { maxWork: 80_000, maxMs: 25 * SECOND_MS };
/** Two minutes of 1,000 messages a second are within this. */
const CEILING_WORK = 200_000;
const VARIANT_WORK_SHARE = 0.15;

/**
 * Runs plans through the model within a budget. The work decides how long a load is, so that the figures repeat. The
 * time matters only for heavy loads and for jobs whose own code is slow.
 */
export class Modeller {
  readonly #startMs = effortMs();
  /** What the next run is expected to take. */
  #nextRunMs = 0;

  constructor(private readonly effort: Effort) {}

  /** From 0 to 1. */
  get timeUsed(): number {
    return (effortMs() - this.#startMs) / this.effort.maxMs;
  }

  get hasTime(): boolean {
    return this.timeUsed + this.#nextRunMs / this.effort.maxMs < 1;
  }

  async main(plan: Plan): Promise<Month> {
    const replay = new Replay(plan);
    const options = this.#options(plan, this.effort.maxWork);
    const month = await this.#timed(() => modelMonth(replay.job, () => replay.scenario(), options));
    const shortestMs = month.loadMs < FULL_LOAD_MS ? SHORTEST_LOAD_MS : FULL_LOAD_MS;
    this.#nextRunMs *= Math.max(VARIANT_WORK_SHARE, shortestMs / month.loadMs);
    return month;
  }

  /** A shorter run, for a comparison with the main one. */
  variant(plan: Plan, onKey?: KeyHook): Promise<Month> {
    const replay = new Replay(plan, onKey);
    return this.#timed(() => modelMonth(replay.job, () => replay.scenario(), this.#variantOptions(plan)));
  }

  withWaitingMapping(plan: Plan): Promise<Latency> {
    const replay = new Replay(plan);
    return modelLatency(replay.job, replay.scenario(), { ...this.#variantOptions(plan), mappingWaits: true });
  }

  #variantOptions(plan: Plan): ModelOptions {
    return this.#options(plan, this.effort.maxWork * VARIANT_WORK_SHARE);
  }

  #options({ hosting, shards }: Plan, maxWork: number): ModelOptions {
    const before = this.timeUsed;
    const timeUsed = (): number => (this.timeUsed - before) / Math.max(1 - before, Number.EPSILON);
    return { hosting, shards, maxWork, ceiling: { work: CEILING_WORK, timeUsed } };
  }

  async #timed(run: () => Promise<Month>): Promise<Month> {
    const startMs = effortMs();
    const month = await run();
    this.#nextRunMs = effortMs() - startMs;
    return month;
  }
}

/** Processor time and waiting, which is the time on an idle core. Other work on the machine does not add to it. */
function effortMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000 + performance.eventLoopUtilization().idle;
}
