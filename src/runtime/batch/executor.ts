import { MAX_TIME } from "../../codec/time.js";
import { revive } from "../../codec/values.js";
import type { Operator } from "../../operators/operator.js";
import type { TimeDomain, Timer } from "../../state/timers.js";
import { isThenable } from "../../util/awaitable.js";
import { WeirflowError } from "../../util/errors.js";
import { WorkFailure } from "../failures.js";
import { cursorAfter } from "../input/channels.js";
import { type Arrival, isRecord } from "../input/inputs.js";
import type { Batch } from "./batch.js";
import { recordsAhead, timersAhead } from "./run-ahead.js";
import { type BaseWork, EndWork, RecordWork, TimerWork } from "./work.js";

export interface ExecutorLimits {
  /** How many records and timers the batch may take. */
  readonly works: number;
  /** Without this, the batch ends only after its last arrival. */
  readonly mayStopEarly: boolean;
  readonly runAhead: boolean;
  /** Records and timers that have failed before, by id. They are not run again. */
  readonly knownFailures: ReadonlyMap<string, unknown>;
  /** The first record or timer has killed its function, and fails with this. */
  readonly blame: Error | undefined;
}

/** Takes a batch's records, watermarks and timers to the operator, with the result of handling them one by one. */
export class Executor {
  /** Set where a work failed and the batch ends before it. */
  failure: WorkFailure | undefined;
  /** Works that began before their turn, by their arrival or their timer's address. */
  readonly #ahead = new Map<Arrival | string, BaseWork>();
  #runAhead: (() => void) | undefined;
  #hasBlamed = false;

  constructor(
    private readonly batch: Batch,
    private readonly operator: Operator,
    private readonly limits: ExecutorLimits,
  ) {
    batch.keyed.cache.onMiss = () => {
      if (limits.runAhead && !this.#isFull()) this.#runAhead?.();
    };
  }

  /** False if the batch is full, or has failed, before the last arrival. */
  async handle(arrivals: readonly Arrival[]): Promise<boolean> {
    const { batch } = this;
    let current = 0;
    const runAhead = (): void => {
      for (const arrival of [...recordsAhead(arrivals, current, batch.timers.event)]) {
        if (!this.#ahead.has(arrival)) this.#keepAhead(arrival, this.#startRecord(arrival));
      }
    };
    for (; current < arrivals.length; current++) {
      const arrival = arrivals[current]!;
      if (arrival.watermark > batch.progress.forwarded && !this.#advanceQuietly(arrival.watermark)) {
        if (!(await this.advanceWatermark(arrival.watermark))) return false;
      }
      if (isRecord(arrival) && !arrival.isRepeat) {
        if (this.#mustStop()) return false;
        const work = this.#takeAhead(arrival) ?? this.#startRecord(arrival);
        this.#runAhead = runAhead;
        // As `work.finish()` alone would, without a second promise for each record.
        try {
          if (work.running) await work.running;
        } catch (error) {
          work.failure ??= { error };
        }
        if (work.scope?.isBusy) await work.finish();
        this.#runAhead = undefined;
        if (!work.failure) batch.apply(work);
        else if (!(await this.#fail(work, this.#isBroadcast(arrival)))) return false;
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
    while (queue.mayHaveDue(time)) {
      while (queue.needsFill(time)) await queue.fill();
      const timer = queue.peek(time);
      if (!timer) break;
      if (this.#mustStop()) return false;
      const work = this.#takeAhead(timer.address) ?? this.#startTimer(timer);
      this.#runAhead = () => {
        for (const next of timersAhead(queue, timer, time)) {
          if (!this.#ahead.has(next.address)) this.#keepAhead(next.address, this.#startTimer(next));
        }
      };
      if (work.running || work.scope?.isBusy) await work.finish();
      this.#runAhead = undefined;
      if (work.failure && !(await this.#fail(work))) return false;
      queue.delete(timer);
      if (!work.failure) this.batch.apply(work);
    }
    return true;
  }

  /** The end of input: the last event timers, and then `onEnd`. */
  async end(): Promise<void> {
    const { progress } = this.batch;
    // A watermark that was at its end already has not fired the timers that were set since.
    if (!(await this.advanceWatermark(MAX_TIME)) || !(await this.fire("event", MAX_TIME)) || this.#mustStop()) return;
    if (!progress.endHandled) {
      const work = this.#start(new EndWork(this.batch, MAX_TIME), (end) => this.operator.onEnd?.(end));
      await work.finish();
      if (work.failure && !(await this.#fail(work))) return;
      this.batch.apply(work);
    }
    progress.ended = true;
    progress.endHandled = true;
  }

  #advanceQuietly(watermark: number): boolean {
    if (this.batch.timers.event.mayHaveDue(watermark)) return false;
    this.batch.progress.watermark = watermark;
    this.batch.progress.forwarded = watermark;
    return true;
  }

  #startRecord(arrival: Arrival): BaseWork {
    return this.#start(new RecordWork(this.batch, arrival), this.#onRecord);
  }

  readonly #onRecord = (work: RecordWork): unknown => {
    const { segment, index } = work.arrival;
    const error = segment.columns.errors?.[index];
    if (typeof error === "string") throw new WeirflowError(error);
    if (!this.operator.onRecord) return work.forward();
    return this.operator.onRecord(work, revive(work.content), segment.input);
  };

  #startTimer(timer: Timer): BaseWork {
    const work = new TimerWork(this.batch, timer, this.batch.progress.watermark);
    return this.#start(work, () => this.operator.onTimer?.(work, timer));
  }

  #start<W extends BaseWork>(work: W, call: (work: W) => unknown): BaseWork {
    const { knownFailures, blame } = this.limits;
    if (blame && !this.#hasBlamed) {
      this.#hasBlamed = true;
      work.failure = { error: blame };
    } else if (knownFailures.size > 0 && knownFailures.has(work.id)) {
      work.failure = { error: knownFailures.get(work.id) };
    } else {
      try {
        const result = call(work);
        if (isThenable(result)) work.running = result;
      } catch (error) {
        work.failure = { error };
      }
    }
    return work;
  }

  #keepAhead(turn: Arrival | string, work: BaseWork): void {
    // Its failure is taken up in its turn.
    work.running?.then(undefined, () => {});
    this.#ahead.set(turn, work);
  }

  #takeAhead(turn: Arrival | string): BaseWork | undefined {
    const work = this.#ahead.size > 0 ? this.#ahead.get(turn) : undefined;
    if (work) this.#ahead.delete(turn);
    return work;
  }

  #isBroadcast({ segment }: Arrival): boolean {
    return this.batch.setup.operator.inputs.some(
      ({ input, routing }) => input === segment.input && routing === "broadcast",
    );
  }

  /** Takes back what a work did. True if it is a dead letter and the batch goes on. */
  async #fail(work: BaseWork, isBroadcast = false): Promise<boolean> {
    const { batch, limits } = this;
    const { error } = work.failure!;
    await work.undo();
    batch.checkBackend();
    const failure = new WorkFailure(work, error);
    const hasRun = error !== limits.blame && !limits.knownFailures.has(work.id);
    // Variables, operator state and broadcast state cannot be taken back, so the operator is rebuilt and the batch run again.
    if (hasRun && (isBroadcast || batch.setup.operator.definition.sequential)) throw failure;
    if (batch.setup.operator.deadLetters && !(work instanceof EndWork)) {
      batch.deadLetter(work.id, work.key?.value, work.content, error);
      batch.works++;
      return true;
    }
    this.failure = failure;
    await this.abandon();
    return false;
  }

  /** Takes back the works that began before their turn. */
  async abandon(): Promise<void> {
    this.#runAhead = undefined;
    for (const work of this.#ahead.values()) {
      await work.finish();
      await work.undo();
    }
    this.#ahead.clear();
  }

  #pass(arrival: Arrival): void {
    const { segment, index, channelWatermark } = arrival;
    if (segment.channel === undefined) return;
    const { cursors } = this.batch.progress;
    const cursor = cursors[segment.channel]!;
    if (arrival.remember) this.batch.withIds.push(arrival);
    if (isRecord(arrival)) {
      cursor.offset = segment.first + index + 1;
      cursor.watermark = channelWatermark;
      cursor.idle = undefined;
    } else {
      cursors[segment.channel] = cursorAfter(segment, cursor);
      if (segment.wakes) this.batch.wakes.push(segment.wakes);
    }
  }

  #isFull(): boolean {
    return (
      this.limits.mayStopEarly && this.batch.works > 0 && (this.batch.works >= this.limits.works || this.batch.isFull())
    );
  }

  /** A work that has begun is always finished, so that user code runs once where nothing fails. */
  #mustStop(): boolean {
    return this.#ahead.size === 0 && this.#isFull();
  }
}
