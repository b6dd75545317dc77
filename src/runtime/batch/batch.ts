import { revive, type Stored } from "../../codec/values.js";
import type { DeadLetter } from "../../job/streams.js";
import { COUNT, draftOf, type Progress } from "../../log/progress.js";
import type { TaskId } from "../../log/topology.js";
import { HeapStore } from "../../state/backends/heap.js";
import type { KeyValue } from "../../state/key-groups.js";
import type { KeyedStore } from "../../state/keyed-store.js";
import type { TimeDomain, TimerQueue } from "../../state/timers.js";
import { errorInfo } from "../../util/errors.js";
import type { Arrival } from "../input/inputs.js";
import { storeOrDescribe } from "../input/pull.js";
import { ANY } from "../input/watermarks.js";
import type { TaskLog } from "../task-log.js";
import type { TaskSetup } from "../task-setup.js";
import { Effects } from "./effects.js";
import { Outbox } from "./outbox.js";
import type { Transforms } from "./transforms.js";
import type { BaseWork, WorkScope } from "./work.js";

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
  oldestInputAt = Infinity;
  readonly #endsAt: number;

  constructor(
    readonly setup: TaskSetup,
    readonly transforms: Transforms,
    log: TaskLog,
    readonly timers: Readonly<Record<TimeDomain, TimerQueue>>,
  ) {
    const clockNow = setup.platform.clock.now();
    this.now = Math.max(clockNow, log.progress.at);
    this.progress = { ...draftOf(log.progress), at: this.now };
    this.keyed = log.keyed;
    this.outbox = new Outbox(setup, transforms, this.progress);
    this.#endsAt = clockNow + setup.definition.tuning.batchMs;
  }

  isFull(): boolean {
    const { batchBytes, flushBytes, flushItems } = this.setup.definition.tuning;
    const { dirtyItems, dirtyBytes } = this.keyed;
    const isTooDirty = dirtyItems >= 2 * flushItems || dirtyBytes >= 2 * flushBytes;
    return isTooDirty || this.outbox.weight >= batchBytes || this.setup.platform.clock.now() >= this.#endsAt;
  }

  apply(work: BaseWork): void {
    work.close();
    this.works++;
    if (work.effects.first) this.#applyEffects(work.effects, work.partition);
  }

  countRecord({ segment }: Arrival): void {
    this.progress.counts[COUNT.recordsIn]++;
    this.progress.endHandled = undefined;
    if (segment.writtenAt < this.oldestInputAt) this.oldestInputAt = segment.writtenAt;
  }

  deadLetter(recordId: string, key: KeyValue | undefined, value: Stored, error: unknown): void {
    this.progress.counts[COUNT.deadLetters]++;
    const letter = (): DeadLetter => ({
      operator: this.setup.id.operator,
      recordId,
      key,
      value: revive(value),
      error: errorInfo(error),
    });
    if (this.transforms.hasReaders("errors")) {
      const effects = new Effects();
      try {
        this.transforms.emit("errors", letter(), undefined, effects);
        this.#applyEffects(effects, ANY);
        return;
      } catch {
        // A transform after side("errors") has failed on it, so it is stored like one that nothing reads.
      }
    }
    const { value: _, ...fields } = letter();
    this.deadLetters.push({ ...(storeOrDescribe(fields) as object), value });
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

  #applyEffects(effects: Effects, partition: string): void {
    const { generators } = this.outbox;
    for (let effect = effects.first; effect; effect = effect.next) {
      if (effect.kind === "record") this.outbox.add(effect);
      else if (effect.kind === "timestamp") generators[effect.generator]!.observe(partition, effect.timestamp);
      else if (effect.kind === "late") this.progress.counts[COUNT.lateRecords]++;
      else this.timers[effect.timer.domain][effect.kind](effect.timer);
    }
  }
}
