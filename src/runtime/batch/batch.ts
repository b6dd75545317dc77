import { revive, type Stored } from "../../codec/values.js";
import type { DeadLetter } from "../../job/streams.js";
import { type Origin, windowOf } from "../../log/dead-letters.js";
import type { Handed } from "../../log/parcels.js";
import { COUNT, draftOf, type Progress } from "../../log/progress.js";
import type { TaskId } from "../../log/topology.js";
import { HeapStore } from "../../state/backends/heap.js";
import type { KeyValue } from "../../state/key-groups.js";
import { LateUse } from "../../state/key-scope.js";
import type { KeyedStore } from "../../state/keyed-store.js";
import type { TimeDomain, TimerQueue } from "../../state/timers.js";
import { errorInfo } from "../../util/errors.js";
import { WorkFailure } from "../failures.js";
import type { Arrival } from "../input/arrivals.js";
import { storeOrDescribe } from "../input/pull.js";
import { ANY } from "../input/watermarks.js";
import type { TaskLog } from "../task-log.js";
import type { TaskSetup } from "../task-setup.js";
import { type Cause, Effects } from "./effects.js";
import { Outbox } from "./outbox.js";
import { checkJump, JUMP_MS } from "./suspicions.js";
import type { Transforms } from "./transforms.js";
import type { BaseWork, WorkScope } from "./work.js";

/** For a function with a short timeout. */
const MAX_LIFE_SHARE = 1 / 30;
const MIN_BUDGET_MS = 250;
/** A full batch finishes the works that have begun, within this many times its time and its memory. */
const OVERTIME = 5;
const OVERWEIGHT = 1.25;

/** A record or timer that is set aside. */
interface Letter {
  readonly recordId: string;
  readonly key: KeyValue | undefined;
  readonly value: Stored;
  readonly origin: Origin;
}

/** What the next entry will hold, apart from the state changes, which the stores keep. */
export class Batch implements WorkScope {
  readonly now: number;
  readonly progress: Progress;
  readonly keyed: KeyedStore;
  readonly outbox: Outbox;
  /** Those that no operator reads. */
  readonly deadLetters: Stored[] = [];
  /** Writers that have paused, and whose last entry it has read. */
  readonly wakes: TaskId[] = [];
  /** The arrivals that it has taken and that have an id. */
  readonly withIds: Arrival[] = [];
  /** How many records, timers and ends it has handled. */
  works = 0;
  /** The records of a parcel that it has taken. */
  readonly handed: Handed[] = [];
  /** Set where it takes a parcel for a retry of dead letters. */
  retriedBy: string | undefined;
  oldestInputAt = Infinity;
  /** What works have emitted that are done before their turn. */
  heldWeight = 0;
  /** The function's time is up, and works have been given up on. */
  isCut = false;
  /** The user's code may write operator state until it is closed. */
  phase: "records" | "hooks" | "closed" | "discarded" = "records";
  /** A work whose code has gone on after it had ended, in time for the batch to do without it. */
  stray: WorkFailure | undefined;
  readonly #startedAt: number;
  readonly #budgetMs: number;

  constructor(
    readonly setup: TaskSetup,
    readonly transforms: Transforms,
    log: TaskLog,
    readonly timers: Readonly<Record<TimeDomain, TimerQueue>>,
    lifeMs: number,
  ) {
    const clockNow = setup.platform.clock.now();
    this.now = Math.max(clockNow, log.progress.at);
    this.progress = { ...draftOf(log.progress), at: this.now };
    this.keyed = log.keyed;
    this.outbox = new Outbox(setup, transforms, this.progress);
    this.#startedAt = clockNow;
    this.#budgetMs = Math.min(setup.definition.tuning.batchMs, Math.max(lifeMs * MAX_LIFE_SHARE, MIN_BUDGET_MS));
  }

  get elapsedMs(): number {
    return this.setup.platform.clock.now() - this.#startedAt;
  }

  isFull(): boolean {
    return this.outbox.isFull || this.#isPast(1, 1);
  }

  isOverfull(): boolean {
    return this.#isPast(OVERTIME, OVERWEIGHT);
  }

  msUntilOverfull(): number {
    return this.#startedAt + this.#budgetMs * OVERTIME - this.setup.platform.clock.now();
  }

  beganEarly(time: number): boolean {
    return time <= this.#startedAt + this.#budgetMs * OVERTIME;
  }

  #isPast(times: number, weights: number): boolean {
    const { batchBytes, flushBytes, flushItems } = this.setup.definition.tuning;
    const { dirtyItems, dirtyBytes } = this.keyed;
    if (dirtyItems >= 2 * flushItems * weights || dirtyBytes >= 2 * flushBytes * weights || this.isCut) return true;
    if (this.outbox.weight + this.heldWeight >= batchBytes * weights) return true;
    return this.setup.platform.clock.now() >= this.#startedAt + this.#budgetMs * times;
  }

  apply(cause: Cause): void {
    this.works++;
    if (cause.effects.first) this.applyEffects(cause.effects, cause);
  }

  usedLate(work: BaseWork, what: string): Error | undefined {
    if (this.phase === "discarded") return undefined;
    if (this.phase !== "records") return this.setup.warnings.lost(what, work.id);
    const error = new LateUse(what);
    this.stray ??= new WorkFailure(work, error);
    return error;
  }

  countRecord({ segment }: Arrival): void {
    this.progress.counts[COUNT.recordsIn]++;
    this.progress.endHandled = undefined;
    if (segment.writtenAt < this.oldestInputAt) this.oldestInputAt = segment.writtenAt;
  }

  deadLetter({ recordId, key, value, origin }: Letter, error: unknown): void {
    this.progress.counts[COUNT.deadLetters]++;
    const { id } = this.setup;
    const fields = (): Omit<DeadLetter, "value"> => ({ operator: id.operator, recordId, key, error: errorInfo(error) });
    if (this.transforms.hasReaders("errors")) {
      const effects = new Effects();
      try {
        const { error: info, ...first } = fields();
        const letter = { ...first, value: revive(value), error: info, ...windowOf(origin) };
        this.transforms.emit("errors", letter, undefined, effects, this.now);
        this.applyEffects(effects);
        return;
      } catch {
        // A transform after side("errors") has failed on it, so it is stored like one that nothing reads.
      }
    }
    const stored = { ...origin, retriedBy: this.retriedBy } as unknown as Stored;
    this.deadLetters.push({ ...(storeOrDescribe(fields()) as object), value, origin: stored });
  }

  /** User code may have caught the backend's error, and gone on without the state that it asked for. */
  checkBackend(): void {
    if (this.keyed.cache.failure) throw this.keyed.cache.failure.cause;
  }

  /** The heap's incremental clean-up. It removes only what no read can return, so it needs no entry in the log. */
  sweepHeap(): void {
    const heap = this.keyed.cache.backend;
    for (const state of this.setup.operator.states.values()) {
      const { ttl, accesses } = state;
      state.accesses = 0;
      if (!(heap instanceof HeapStore) || !ttl || ttl.cleanupAfterMs === null) continue;
      const count = ttl.sweepEntries * (accesses + (ttl.sweepPerRecord ? this.works : 0));
      if (count > 0) heap.sweep(state.name, ttl, count, this.now);
    }
  }

  applyEffects(effects: Effects, cause?: Cause): void {
    for (let effect = effects.first; effect; effect = effect.next) {
      if (effect.kind === "record") this.outbox.add(effect);
      else if (effect.kind === "timestamp") this.#observe(effect.generator, effect.timestamp, cause);
      else if (effect.kind === "late") this.progress.counts[COUNT.lateRecords]++;
      else this.timers[effect.timer.domain][effect.kind](effect.timer);
    }
  }

  #observe(index: number, timestamp: number, cause: Cause | undefined): void {
    const generator = this.outbox.generators[index]!;
    const partition = cause ? cause.partition : ANY;
    if (partition === undefined) return;
    if (cause && timestamp > this.now + JUMP_MS) checkJump(this.setup, generator, timestamp, cause, this.now);
    generator.observe(partition, timestamp);
  }
}
