import type { Operator, OperatorHost } from "../operators/operator.js";
import { type TimeDomain, TimerQueue } from "../state/timers.js";
import { Batch } from "./batch/batch.js";
import { Transforms } from "./batch/transforms.js";
import { asHook } from "./failures.js";
import { Repeats } from "./input/repeats.js";
import type { TaskLog } from "./task-log.js";
import type { TaskSetup } from "./task-setup.js";

/** What a task builds on top of its log: the operator with its variables, and the timers in order. */
export class Instance {
  readonly transforms: Transforms;
  /** It holds only what is committed, so it outlasts a batch that is discarded. */
  readonly repeats: Repeats;
  #operator: Operator | undefined;
  #timers: Record<TimeDomain, TimerQueue> | undefined;
  #now = 0;

  constructor(
    private readonly setup: TaskSetup,
    private readonly log: TaskLog,
  ) {
    this.transforms = new Transforms(setup);
    this.repeats = new Repeats(setup, log.keyed);
  }

  newBatch(): Batch {
    const { keyed, progress } = this.log;
    const queue = (domain: TimeDomain): TimerQueue =>
      new TimerQueue(domain, keyed, this.setup.keyGroups, progress.timers[domain]);
    this.#timers ??= { event: queue("event"), processing: queue("processing") };
    const batch = new Batch(this.setup, this.transforms, this.log, this.#timers);
    this.#now = batch.now;
    return batch;
  }

  /** Creates the operator if there is none, which calls the user's `initializeState`. */
  async operator(): Promise<Operator> {
    this.#operator ??= await asHook(async () => {
      const operator = this.setup.operator.definition.create(this.#host());
      await operator.open?.(this.log.progress.started ?? false);
      return operator;
    });
    return this.#operator;
  }

  committed(): void {
    this.#operator?.onCommitted?.();
  }

  /** After a flush, a long queue can be read back from the backend. */
  flushed(): void {
    if (this.#timers?.event.isOverfull || this.#timers?.processing.isOverfull) this.#timers = undefined;
  }

  /** Forgets the open batch, which must be certain not to be in the log, and all that may depend on it. */
  async discard(): Promise<void> {
    const operator = this.#operator;
    this.#operator = undefined;
    this.#timers = undefined;
    this.log.rollback();
    await operator?.onDiscard?.();
  }

  #host(): OperatorHost {
    const { platform, operator, id, parallelism, scope } = this.setup;
    return {
      job: scope.job,
      uid: id.operator,
      subtask: id.subtask,
      parallelism,
      deadLetters: operator.deadLetters,
      states: operator.states,
      operatorState: this.log.operatorState,
      now: () => this.#now,
      newId: () => platform.newId(),
      print: (records) => platform.monitor.print(id.operator, records),
      delivered: (channel, records) => platform.monitor.delivered?.(id.operator, channel, records),
    };
  }
}
