import type { Flow } from "../../log/flow.js";
import type { Handed } from "../../log/parcels.js";
import { flag, type Progress } from "../../log/progress.js";
import { timerDueAt } from "../../log/quiet.js";
import type { RunningJob } from "../../log/running-job.js";
import type { Operator } from "../../operators/operator.js";
import type { SourceOperator } from "../../operators/source.js";
import { HeapStore } from "../../state/backends/heap.js";
import { afterBlame, afterSurvival, blameOf, HookFailure, WorkFailure } from "../failures.js";
import { type Arrival, isRecord } from "../input/arrivals.js";
import { ExpandFailure } from "../input/channels.js";
import type { Inputs } from "../input/inputs.js";
import { parcelArrivals } from "../input/parcel.js";
import { type Pulled, pull } from "../input/pull.js";
import { isPullDue, scheduleNextPull } from "../input/pull-schedule.js";
import { isSilentBefore, readersOf } from "../input/silence.js";
import { combine, type WatermarkGenerator } from "../input/watermarks.js";
import type { Instance } from "../instance.js";
import type { TaskLog } from "../task-log.js";
import type { TaskSetup } from "../task-setup.js";
import type { TimeLimit } from "../time-limit.js";
import type { Batch } from "./batch.js";
import { batchRecordsOf } from "./batch-size.js";
import { beginClearing } from "./clearing.js";
import { Executor, type ExecutorLimits } from "./executor.js";
import { checkKeyTypes, checkLateness, checkStoredValues } from "./suspicions.js";
import { checkTimelessInput } from "./timeless-input.js";

export interface Filled {
  readonly batch: Batch;
  /** The batch ends before this. */
  readonly failure: WorkFailure | undefined;
  /** It has taken all the input that is known to be there. */
  readonly isCaughtUp: boolean;
  /** Its source has asked to be pulled again at once. */
  readonly pullsAgain: boolean;
  readonly hot: Flow["hot"];
}

/** A batch that is run again for each failure ends after one once it has repeated this many works, or is full. */
const MAX_REPEATED_WORKS = 5000;

const SLOW_BATCH_MS = 250;

/** Fills one batch with timers and records. */
export class BatchFiller {
  readonly #batchRecords: number;
  #arrivals: readonly Arrival[] = [];
  /** When it began to look for input. A function may stall between that and its batch. */
  #lookedAt = 0;
  /** Silence is about to have an effect, so the input has to be looked at even without a bell. */
  #mayTurnIdle = false;
  /** For each `withEventTime` that has been silent: the clock's time that a timer is waiting for. */
  #timersDueAt: readonly (number | undefined)[] = [];
  #isSilentBefore = false;
  #isParcel = false;
  #backfill: readonly number[] | undefined;

  constructor(
    private readonly setup: TaskSetup,
    private readonly log: TaskLog,
    private readonly inputs: Inputs,
    private readonly instance: Instance,
    private readonly job: RunningJob,
    /** Whether a pull source has been rung. */
    private readonly isRung: boolean,
    private readonly time: TimeLimit,
  ) {
    this.#batchRecords = batchRecordsOf(setup, log.progress);
  }

  get batchRecords(): number {
    return this.#batchRecords;
  }

  /** In place of `plan`: the batch takes the next of these, and no other input. */
  planParcel(records: readonly Handed[]): void {
    const { progress } = this.log;
    this.#isParcel = true;
    this.#arrivals = parcelArrivals(records.slice(0, this.#batchRecords), `parcel ${this.job.parcel!.id}`, progress);
  }

  async plan(): Promise<void> {
    const { progress } = this.log;
    this.#lookedAt = this.#now();
    const generators = this.instance.transforms.generatorsFrom(progress);
    await this.#lookForTimers(generators);
    this.#mayTurnIdle = this.#isSilentBefore || generators.some(({ idleAt }) => idleAt <= this.#lookedAt);
    if (this.#mayTurnIdle) this.inputs.wake();
    await this.inputs.poll(progress, this.job);
    await this.inputs.widen(progress, this.job);
    // Notices of files come in any order. A backfill is never extended, so a source that stays behind still advances.
    const { feed } = this.setup.operator.source ?? {};
    if (feed?.kind === "inbox" && feed.expand && generators.length > 0 && !progress.backfill) {
      this.#backfill = await this.inputs.lastWaiting(progress);
    }
    try {
      const planned = await this.inputs.plan(progress, this.job, this.#batchRecords);
      this.#arrivals = await this.instance.repeats.sift(planned);
    } catch (error) {
      throw error instanceof ExpandFailure ? new HookFailure(error.cause) : error;
    }
  }

  async #lookForTimers(generators: readonly WatermarkGenerator[]): Promise<void> {
    const now = this.#lookedAt;
    if (!generators.some(({ quiet }) => quiet && quiet.at <= now) || this.log.progress.ended) return;
    const readers = await readersOf(this.setup);
    this.#timersDueAt = generators.map(({ quiet, watermark }) => quiet && timerDueAt(quiet, watermark, readers));
    this.#isSilentBefore = this.#timersDueAt.some((at = Infinity) => at <= now) && (await isSilentBefore(this.setup));
  }

  /** Whether user code is about to get something that could kill its function. */
  get hasWork(): boolean {
    const { timers, watermark, forwarded, ended } = this.log.progress;
    const highest = this.#arrivals.at(-1)?.watermark ?? watermark;
    const hasEventTimer = highest > forwarded && (timers.event.earliest ?? Infinity) <= highest;
    const hasTimer = hasEventTimer || (timers.processing.earliest ?? Infinity) <= this.#now();
    const mayEnd = this.#hasInputEnded(this.log.progress) || this.#arrivals.some(({ segment }) => segment.end.ended);
    return this.#isParcel || (!ended && (hasTimer || mayEnd || this.#wantsPull() || this.#arrivals.some(isRecord)));
  }

  /** `room` says how many records each section may have. */
  async fill(room: ReadonlyMap<string, number> | undefined): Promise<Filled> {
    const knownFailures = new Map<string, unknown>();
    for (let repeated = 0, works = this.#batchRecords; ; ) {
      const batch = this.instance.newBatch(this.time);
      batch.outbox.room = room;
      try {
        return await this.#attempt(batch, works, knownFailures);
      } catch (error) {
        if (!(error instanceof WorkFailure) || (this.#isPull() && !this.#isParcel)) throw error;
        const isSpent = batch.isFull();
        await this.instance.discard();
        knownFailures.set(error.work.id, error.cause);
        repeated += batch.works;
        if (repeated > MAX_REPEATED_WORKS || isSpent) works = Math.min(works, batch.works + 1);
      }
    }
  }

  async #attempt(batch: Batch, works: number, knownFailures: ReadonlyMap<string, unknown>): Promise<Filled> {
    const { progress, keyed } = batch;
    const blame = blameOf(progress.probe);
    const operator = await this.instance.operator(this.time);
    const { backend } = keyed.cache;
    if (backend instanceof HeapStore && this.hasWork) await this.time.hook("the heap", () => backend.checkSize());
    const pulled = this.#wantsPull() ? await this.#pull(batch, operator, blame) : undefined;

    const overlaps = this.setup.operator.overlaps && !progress.probe;
    const { time, instance } = this;
    const limits: ExecutorLimits = {
      works,
      mayStopEarly: !pulled,
      overlaps,
      knownFailures,
      blame,
      time,
      calls: instance.calls,
    };
    const executor = new Executor(batch, operator, limits);
    if (this.#isParcel) batch.retriedBy = this.job.parcel!.triggerId;
    const open = (): readonly string[] | undefined => pulled?.partitions ?? this.#openPartitions(progress);
    progress.backfill ??= this.#backfill;
    for (const generator of batch.outbox.generators) {
      if (progress.backfill) generator.hold(true);
      generator.expect(open() ?? []);
      if (pulled) generator.wake(pulled.hasRecords);
    }
    const isDone = await this.#execute(executor, batch, pulled?.arrivals ?? this.#arrivals);
    const { failure } = executor;
    // A position that has moved past the record cannot be committed without it.
    if (failure && pulled) throw failure;
    await this.instance.repeats.remember(batch.withIds, batch.now);
    if (batch.stray) throw batch.stray;
    batch.phase = "hooks";
    beginClearing(batch);
    checkKeyTypes(this.setup, this.#arrivals, progress);
    checkLateness(this.setup, this.log.progress, progress);
    checkStoredValues(this.setup);
    checkTimelessInput(this.setup, progress);

    const pullsAgain = pulled?.result === "more";
    const isCaughtUp =
      isDone && !failure && !pullsAgain && !this.#isParcel && this.inputs.isCaughtUp(progress, this.job);
    const partitions = open();
    const hasRead = (last: number, channel: number): boolean =>
      progress.cursors[channel]!.seq >= last || this.inputs.hasEnded(progress, this.job, channel);
    const isBackfilled = progress.backfill?.every(hasRead);
    if (isBackfilled) progress.backfill = undefined;
    const isSilent = isCaughtUp && this.#isSilentBefore && !pulled?.isBehind;
    for (const [index, generator] of batch.outbox.generators.entries()) {
      if (this.#timersDueAt.length > 0)
        generator.passSilence(this.#timersDueAt[index], isSilent ? this.#lookedAt : undefined);
      if (isBackfilled) generator.hold(false);
      if (partitions && isDone) generator.keepOnly(partitions);
      if (isCaughtUp) generator.markIdle(this.#lookedAt);
    }
    progress.idle = flag(this.#isPull() ? progress.exhausted && !progress.ended : combine(progress.cursors).idle);
    progress.probe =
      failure && blame ? afterBlame(progress.probe!) : afterSurvival(progress.probe, batch.works, isCaughtUp);
    return { batch, failure, isCaughtUp, pullsAgain, hot: this.#hotKey(batch, executor.current) };
  }

  #hotKey({ elapsedMs, progress }: Batch, handled: number): Flow["hot"] {
    const { recentKeys, calls } = this.instance;
    const { overlaps, concurrency, autoscaleMax } = this.setup.operator;
    if (autoscaleMax === undefined) return undefined;
    if (elapsedMs < SLOW_BATCH_MS) return progress.flow?.hot;
    recentKeys.add(this.#arrivals.slice(0, handled));
    return recentKeys.hottest(overlaps && calls.ms > 0 ? concurrency : 1, progress.flow?.hot);
  }

  /** False if the batch has ended before the last of them. */
  async #execute(executor: Executor, { progress, now }: Batch, arrivals: readonly Arrival[]): Promise<boolean> {
    try {
      const isDone =
        (await executor.advanceWatermark(progress.watermark)) &&
        (progress.ended || (await executor.fire("processing", now))) &&
        (await executor.handle(arrivals));
      if (isDone && !progress.ended && !this.#isParcel && this.#hasInputEnded(progress)) await executor.end();
      return isDone;
    } finally {
      await executor.close();
    }
  }

  async #pull({ progress }: Batch, source: Operator, blame: Error | undefined): Promise<Pulled> {
    if (blame) throw new HookFailure(blame);
    const pulled = await this.time.hook("the source's pull", () =>
      pull(this.setup, source as SourceOperator, this.log.seq + 1, progress),
    );
    scheduleNextPull(this.setup, progress, pulled);
    return pulled;
  }

  #isPull(): boolean {
    return this.setup.operator.source?.feed.kind === "pull";
  }

  #wantsPull(): boolean {
    const { progress } = this.log;
    const isOpen = this.#isPull() && !this.#isParcel && !progress.exhausted && !progress.ended && !this.job.drain;
    return isOpen && (this.#mayTurnIdle || isPullDue(progress, this.isRung, this.#now()));
  }

  #hasInputEnded(progress: Progress): boolean {
    if (this.#isPull()) {
      return this.job.drain !== undefined || (progress.exhausted === true && !this.setup.definition.keepOpen);
    }
    return progress.cursors.every((_, channel) => this.inputs.hasEnded(progress, this.job, channel));
  }

  #openPartitions(progress: Progress): string[] | undefined {
    if (this.setup.operator.manifest.inbox === undefined) return undefined;
    return this.inputs.partitions
      .filter((_, channel) => !this.inputs.hasEnded(progress, this.job, channel))
      .map(String);
  }

  #now(): number {
    return Math.max(this.setup.platform.clock.now(), this.log.progress.at);
  }
}
