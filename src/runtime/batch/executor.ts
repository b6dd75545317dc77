import { MAX_TIME } from "../../codec/time.js";
import { revive } from "../../codec/values.js";
import type { Operator, SetAside } from "../../operators/operator.js";
import { makeTimer, type TimeDomain, type Timer } from "../../state/timers.js";
import { WeirflowError } from "../../util/errors.js";
import { WorkFailure } from "../failures.js";
import { type Arrival, errorOf, inputOf, isRecord, pass } from "../input/arrivals.js";
import { OutOfTime, type TimeLimit } from "../time-limit.js";
import type { Batch } from "./batch.js";
import { Relay } from "./relay.js";
import { Scheduler, type Steps } from "./scheduler.js";
import { isTimer, type Step } from "./upcoming.js";
import type { BaseWork } from "./work.js";
import { EndWork, RecordWork, TimerWork } from "./work-kinds.js";

export interface ExecutorLimits {
  /** How many records and timers the batch may take. */
  readonly works: number;
  /** Without this, the batch ends only after its last arrival. */
  readonly mayStopEarly: boolean;
  readonly overlaps: boolean;
  /** Records and timers that have failed before, by id. They are not run again. */
  readonly knownFailures: ReadonlyMap<string, unknown>;
  /** The first record or timer has killed its function, and fails with this. */
  readonly blame: Error | undefined;
  readonly time: TimeLimit;
  readonly calls: { ms: number };
}

/** Takes a batch's records, watermarks and timers to the operator, with the result of handling them one by one. */
export class Executor implements Steps {
  /** Set where a work failed and the batch ends before it. */
  failure: WorkFailure | undefined;
  firing: Steps["firing"];
  arrivals: readonly Arrival[] = [];
  current = 0;
  readonly overlaps: boolean;
  readonly canWithdraw: boolean;
  readonly #scheduler: Scheduler;
  readonly #entersAtOnce: boolean;
  readonly #relay: Relay | undefined;
  /** Works that have failed without running. */
  readonly #skipped = new Set<BaseWork>();

  constructor(
    private readonly batch: Batch,
    private readonly operator: Operator,
    private readonly limits: ExecutorLimits,
  ) {
    const { definition } = batch.setup.operator;
    this.overlaps = limits.overlaps;
    this.canWithdraw = limits.mayStopEarly && !definition.sequential;
    this.#entersAtOnce = definition.type === "process" || definition.type === "source";
    this.#relay = operator.onRecord ? undefined : new Relay(batch, operator);
    this.#scheduler = new Scheduler(batch, this, limits.time, limits.calls);
  }

  /** False if the batch is full, or has failed, before the last arrival. */
  async handle(arrivals: readonly Arrival[]): Promise<boolean> {
    const { batch } = this;
    this.arrivals = arrivals;
    for (this.current = 0; this.current < arrivals.length; this.current++) {
      const arrival = arrivals[this.current]!;
      if (arrival.watermark > batch.progress.forwarded && !this.#advanceQuietly(arrival.watermark)) {
        if (!(await this.advanceWatermark(arrival.watermark))) return false;
      }
      if (isRecord(arrival) && !arrival.isRepeat) {
        if (this.#mustStop(arrival)) return false;
        const work = this.#start(arrival);
        if (work && !work.isDone) await this.#scheduler.done();
        if (!work?.failure) batch.apply(work ?? this.#relay!);
        else if (!(await this.#fail(work, this.isBroadcast(arrival)))) return false;
        batch.countRecord(arrival);
      }
      this.#pass(arrival);
    }
    return true;
  }

  /** Fires the timers that the watermark makes due, and then lets readers have it. */
  async advanceWatermark(watermark: number): Promise<boolean> {
    const { progress } = this.batch;
    progress.watermark = Math.max(progress.watermark, watermark);
    if (progress.watermark > progress.forwarded && !(await this.fire("event", progress.watermark))) return false;
    progress.forwarded = progress.watermark;
    return true;
  }

  /** False if the batch is full, or has failed, before the last timer that is due. */
  async fire(domain: TimeDomain, time: number): Promise<boolean> {
    const queue = this.batch.timers[domain];
    this.firing = { domain, time };
    while (queue.mayHaveDue(time)) {
      while (queue.needsFill(time)) {
        await queue.fill();
        if (queue.needsFill(time) && this.#mustStopSearch(domain)) return false;
      }
      const timer = queue.peek(time);
      if (!timer) break;
      if (this.#mustStop(timer)) return false;
      const work = this.#scheduler.take(timer, time);
      if (!work.isDone) await this.#scheduler.done();
      if (work.failure && !(await this.#fail(work))) return false;
      queue.delete(timer);
      if (!work.failure) this.batch.apply(work);
    }
    this.firing = undefined;
    return true;
  }

  /** The end of input: the last event timers, and then `onEnd`. */
  async end(): Promise<void> {
    const { progress } = this.batch;
    // A watermark that was at its end already has not fired the timers that were set since.
    if (!(await this.advanceWatermark(MAX_TIME)) || !(await this.fire("event", MAX_TIME)) || this.#mustStop()) return;
    if (!progress.endHandled) {
      const work = this.#scheduler.begin(new EndWork(this.batch, this.#scheduler, MAX_TIME));
      if (!work.isDone) await this.#scheduler.done();
      if (work.failure && !(await this.#fail(work))) return;
      this.batch.apply(work);
    }
    progress.ended = true;
    progress.endHandled = true;
  }

  /** Call it however the batch has ended. */
  close(): Promise<void> {
    return this.#scheduler.close();
  }

  room(): number {
    return this.limits.mayStopEarly ? this.limits.works - this.batch.works : Infinity;
  }

  isBroadcast(step: Step): boolean {
    return !isTimer(step) && this.batch.setup.operator.hasBroadcast && inputOf(step) === 1;
  }

  workFor(step: Step, dueBy: number): BaseWork {
    const { batch } = this;
    if (!isTimer(step)) return new RecordWork(batch, this.#scheduler, step);
    return new TimerWork(batch, this.#scheduler, step, step.domain === "event" ? dueBy : batch.progress.watermark);
  }

  start(work: BaseWork): void {
    const { knownFailures, blame } = this.limits;
    if (blame && this.#skipped.size === 0) this.#skip(work, blame);
    else if (knownFailures.size > 0 && knownFailures.has(work.id)) this.#skip(work, knownFailures.get(work.id));
    else work.run(this.#entersAtOnce ? this.#enterAndCall : this.#call);
  }

  /** Undefined if the relay has passed it on. */
  #start(arrival: Arrival): BaseWork | undefined {
    const { knownFailures, blame } = this.limits;
    if (!this.#relay || blame || knownFailures.size > 0 || errorOf(arrival) !== undefined) {
      return this.#scheduler.take(arrival, arrival.watermark);
    }
    try {
      this.#relay.pass(arrival);
      return undefined;
    } catch (error) {
      const work = this.workFor(arrival, arrival.watermark);
      this.#skip(work, error);
      return work;
    }
  }

  #skip(work: BaseWork, error: unknown): void {
    this.#skipped.add(work);
    work.fail(error);
  }

  readonly #enterAndCall = (work: BaseWork): unknown => {
    const turn = work.enter();
    return turn ? turn.then(this.#call.bind(this, work)) : this.#call(work);
  };

  readonly #call = (work: BaseWork): unknown => {
    const { operator } = this;
    if (work instanceof TimerWork) return operator.onTimer?.(work, work.timer);
    if (!(work instanceof RecordWork)) return operator.onEnd?.(work);
    const { arrival } = work;
    const error = errorOf(arrival);
    if (error !== undefined) throw new WeirflowError(error);
    if (arrival.segment.handed?.origin.namespace !== undefined) return this.#fireAgain(work);
    if (this.#relay) return this.#relay.pass(arrival, work.effects);
    return operator.onRecord!(work, revive(work.content), inputOf(arrival));
  };

  /** A dead letter that was a timer. */
  #fireAgain(work: RecordWork): unknown {
    const { namespace, setAside } = work.arrival.segment.handed!.origin;
    const { domain, time } = work.content as Pick<Timer, "domain" | "time">;
    const { fireSetAside, onTimer } = this.operator;
    if (setAside && fireSetAside) return fireSetAside.call(this.operator, work, setAside);
    if (setAside || !onTimer) throw new WeirflowError("The operator no longer has what fired. Drop the dead letter.");
    return onTimer.call(this.operator, work, makeTimer(domain, time, work.key!, namespace!));
  }

  #advanceQuietly(watermark: number): boolean {
    if (this.batch.timers.event.mayHaveDue(watermark)) return false;
    this.batch.progress.watermark = watermark;
    this.batch.progress.forwarded = watermark;
    return true;
  }

  /** Takes back what a work did. True if it is a dead letter and the batch goes on. */
  async #fail(work: BaseWork, isBroadcast = false): Promise<boolean> {
    const { batch } = this;
    const { error } = work.failure!;
    await work.undo();
    batch.checkBackend();
    // Variables, operator state and broadcast state cannot be taken back, so the operator is rebuilt and the batch run again.
    const hasLeftTraces = !this.#skipped.has(work) && (isBroadcast || batch.setup.operator.definition.sequential);
    if (work.isWithdrawn) {
      if (hasLeftTraces || !this.limits.mayStopEarly) throw new OutOfTime("the code for a record", false);
      return false;
    }
    if (hasLeftTraces) throw new WorkFailure(work, error);
    const setsAside = batch.setup.operator.deadLetters || (work instanceof RecordWork && work.arrival.segment.handed);
    if (!setsAside || !(work instanceof RecordWork || work instanceof TimerWork)) {
      this.failure = new WorkFailure(work, error);
      return false;
    }
    const origin = work instanceof TimerWork ? { ...work.origin, setAside: await this.#setAside(work) } : work.origin;
    batch.deadLetter({ recordId: work.id, key: work.key?.value, value: work.content, origin }, error);
    batch.works++;
    return true;
  }

  /** Lets the operator do without the user's code what the timer was there for, such as closing a window. */
  async #setAside({ timer, watermark }: TimerWork): Promise<SetAside | undefined> {
    if (!this.operator.setAside) return undefined;
    const work = new TimerWork(this.batch, this.#scheduler, timer, watermark);
    const content = await this.operator.setAside(work, timer);
    await work.scope!.awaitOperations();
    this.batch.applyEffects(work.effects, work);
    return content;
  }

  #pass(arrival: Arrival): void {
    const { segment } = arrival;
    if (segment.handed) this.batch.handed.push(segment.handed);
    if (segment.channel === undefined) return;
    if (arrival.remember) this.batch.withIds.push(arrival);
    pass(this.batch.progress, arrival);
    if (segment.wakes && !isRecord(arrival)) this.batch.wakes.push(segment.wakes);
  }

  /** Deleted timers leave tombstones, and a page may hold nothing else. The batch notes the time that it has got to. */
  #mustStopSearch(domain: TimeDomain): boolean {
    const { batch, limits } = this;
    if (!limits.mayStopEarly || !batch.isFull() || !this.#scheduler.mayEndBefore(undefined)) return false;
    return batch.timers[domain].bounds(false).earliest! > (batch.progress.timers[domain].earliest ?? -Infinity);
  }

  #mustStop(step?: Step): boolean {
    const { batch, limits } = this;
    const isFull = limits.mayStopEarly && batch.works > 0 && (batch.works >= limits.works || batch.isFull());
    return isFull && this.#scheduler.mayEndBefore(step);
  }
}
