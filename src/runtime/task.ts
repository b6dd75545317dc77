import { setWakeUp } from "../log/invocation.js";
import { type Activity, type Failure, flag } from "../log/progress.js";
import { type Barrier, CONTROL, MAINTENANCE, type RunningJob, readRunningJob } from "../log/running-job.js";
import { nextWakeUp } from "../log/wake-ups.js";
import type { CheckpointInfo } from "../operators/operator.js";
import type { Bell } from "../platform/ports.js";
import type { Batch } from "./batch/batch.js";
import { BatchFiller } from "./batch/batch-filler.js";
import { assignVersions, countBatch, differs, updateProgress } from "./batch/batch-progress.js";
import { afterBlame, afterDeath, asHook, blameOf, HookFailure, noteFailure, WorkFailure } from "./failures.js";
import { Inputs } from "./input/inputs.js";
import { storeOrDescribe } from "./input/pull.js";
import { Instance } from "./instance.js";
import { Neighbours } from "./neighbours.js";
import { isOutdated, nextAction } from "./next-action.js";
import { channelsRead, isPaced, roundMs } from "./pacing.js";
import { TaskLog } from "./task-log.js";
import type { TaskSetup } from "./task-setup.js";

export interface Turn {
  readonly bells: readonly Bell[];
  readonly handOverAt: number;
  readonly redelivered: boolean;
  /** Whether the invocation before may have died in user code. */
  readonly suspectsDeath: boolean;
}

/** Another invocation has moved the task on, so what this one has in memory is worthless. */
export class Overtaken {}

/** A source learns of barriers from the job's record, so a task that keeps going reads it again this often. */
const JOB_REFRESH_MS = 1000;

/** One subtask of an operator: it turns input into entries, one batch at a time. */
export class Task {
  readonly #instance: Instance;
  readonly #neighbours: Neighbours;
  #jobReadAt = 0;
  #turnBeganAt = 0;
  #isRung = false;
  #suspectsDeath = false;

  private constructor(
    readonly setup: TaskSetup,
    private job: RunningJob,
    private readonly log: TaskLog,
    private readonly inputs: Inputs,
  ) {
    this.#instance = new Instance(setup, log);
    this.#neighbours = new Neighbours(setup);
  }

  static async load(setup: TaskSetup, job: RunningJob, bells: readonly Bell[]): Promise<Task> {
    const inputs = new Inputs(setup);
    for (const { channel } of bells) inputs.wake(channel);
    return new Task(setup, job, await TaskLog.load(setup), inputs);
  }

  get bytes(): number {
    return this.log.keyed.cache.bytes + this.log.keyed.dirtyBytes;
  }

  /** Brings a warm task up to date, in one round trip. False if it has to be loaded anew. */
  async refresh(bells: readonly Bell[]): Promise<boolean> {
    const { seq, progress } = this.log;
    for (const { channel } of bells) this.inputs.wake(channel);
    const polled = isPaced(progress, this.#now()) || this.inputs.poll(progress, this.job);
    const [isWhole] = await Promise.all([this.log.catchUp(), polled]);
    if (this.log.seq === seq) return isWhole;
    this.inputs.release(this.log.progress);
    await this.#instance.discard();
    return isWhole;
  }

  async run(job: RunningJob, { bells, handOverAt, redelivered, suspectsDeath }: Turn): Promise<void> {
    const { platform, id } = this.setup;
    this.job = job;
    this.#jobReadAt = platform.clock.now();
    this.#turnBeganAt = this.#now();
    this.#isRung = bells.some((bell) => bell.alarmAt === undefined);
    this.#suspectsDeath = suspectsDeath;
    const before = { alarmAt: this.log.progress.alarmAt, now: platform.clock.now() };
    if (redelivered) {
      this.inputs.wake();
      await platform.doorbells.ring(this.#neighbours.allBells(this.log.progress));
    }
    if (!(await this.#keepGoing(handOverAt))) await platform.doorbells.ring([id]);
    const alarmAt = nextWakeUp(this.log.progress, before, { bells, redelivered }, platform.clock.now());
    if (alarmAt !== undefined) await setWakeUp(platform, id, alarmAt);
    this.#countReads();
  }

  /** False if time ran out before the work did. */
  async #keepGoing(handOverAt: number): Promise<boolean> {
    const { clock, doorbells } = this.setup.platform;
    try {
      let hasTime = await this.#finishPendingFlush(handOverAt);
      while (hasTime && (await this.#step()))
        hasTime = (await this.#finishPendingFlush(handOverAt)) && clock.now() < handOverAt;
      return hasTime;
    } finally {
      const owed = this.#neighbours.owedBells();
      if (owed.length > 0) await doorbells.ring(owed);
    }
  }

  /** Commits at most one entry. False if there is nothing to do. */
  async #step(): Promise<boolean> {
    const { platform, operator } = this.setup;
    const { progress } = this.log;
    const isStale = platform.clock.now() - this.#jobReadAt >= JOB_REFRESH_MS;
    if (isStale || isOutdated(this.job, progress)) await this.#readJob();
    const step = nextAction(operator.manifest, progress, this.job, this.#now());
    if (!step) return false;
    return this.#guarded(step.stage, () => {
      if (step.stage === "barrier") return this.#passBarrier(step.barrier);
      return step.stage === "notice" ? this.#notice(this.job.completed) : this.#takeInput();
    });
  }

  async #takeInput(): Promise<boolean> {
    const { seq, progress } = this.log;
    // The bells that came during the rest may have gone to other functions.
    if (progress.restUntil !== undefined) {
      this.inputs.wake();
      this.#isRung = true;
    }
    const readUpTo = await this.#neighbours.readUpTo(seq, progress.readUpTo);
    if (seq - readUpTo >= this.setup.definition.tuning.lagEntries) {
      return !progress.paused && this.#commitOnly({ paused: true, readUpTo });
    }
    const stage = new BatchFiller(this.setup, this.log, this.inputs, this.#instance, this.job, this.#isRung);
    await stage.plan();
    if (this.#suspectsDeath && stage.hasWork) {
      this.#suspectsDeath = false;
      return this.#commitOnly({ probe: afterDeath(progress.probe, stage.batchRecords) });
    }
    const { batch, failure, isCaughtUp, pullsAgain } = await stage.fill();
    this.#isRung = false;
    Object.assign(batch.progress, { readUpTo, paused: undefined, restUntil: undefined });
    if (!failure) batch.progress.failure = undefined;
    updateProgress(batch, false);
    const isEmpty = !failure && batch.works === 0 && !this.log.hasOperatorChanges;
    if (isEmpty && !differs(progress, batch.progress)) return pullsAgain;
    await this.#endBatch(batch, undefined);
    if (isCaughtUp && !batch.progress.ended) batch.progress.restUntil = this.#endOfRound(batch);
    return this.#commit(batch, failure && this.#noteFailure(batch, "input", failure), !isCaughtUp);
  }

  /** Undefined if the batch began no round, or the round is over already. */
  #endOfRound(batch: Batch): number | undefined {
    const before = this.log.progress;
    const read = channelsRead(before, batch.progress);
    if (read === 0 && batch.works === 0) return undefined;
    const channels = Math.max(read, this.#neighbours.readersOf(before, batch).length);
    const end = this.#turnBeganAt + roundMs(this.setup.definition.tuning, channels);
    return end > this.#now() ? end : undefined;
  }

  async #passBarrier({ id, time }: Barrier): Promise<boolean> {
    const batch = this.#instance.newBatch();
    await this.#endBatch(batch, { id, time });
    batch.progress.barrier = id;
    // Bells of the channels that were blocked may have gone to another function.
    this.inputs.wake();
    if (batch.progress.failure?.stage === "barrier") batch.progress.failure = undefined;
    return this.#commit(batch);
  }

  async #notice(checkpoint: number): Promise<boolean> {
    const batch = this.#instance.newBatch();
    const operator = await this.#instance.operator();
    await asHook(() => operator.onCheckpointComplete?.(checkpoint));
    await this.#endBatch(batch, undefined);
    batch.progress.notified = checkpoint;
    if (batch.progress.failure?.stage === "notice") batch.progress.failure = undefined;
    return this.#commit(batch);
  }

  /** A failure of user code is committed like anything else. Any other error ends the invocation. */
  async #guarded(stage: Activity, step: () => Promise<boolean>): Promise<boolean> {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof HookFailure || error instanceof WorkFailure)) throw error;
      await this.#instance.discard();
      const batch = this.#instance.newBatch();
      const { probe } = batch.progress;
      if (blameOf(probe)) batch.progress.probe = afterBlame(probe!);
      return this.#commit(batch, this.#noteFailure(batch, stage, error));
    }
  }

  /** The user's last chance to write operator state, and a sink's moment to write. */
  async #endBatch(batch: Batch, checkpoint: CheckpointInfo | undefined): Promise<void> {
    batch.checkBackend();
    const operator = await this.#instance.operator();
    const deadLetter = (id: string, value: unknown, error: unknown): void =>
      batch.deadLetter(id, undefined, storeOrDescribe(value), error);
    await asHook(() => operator.beforeCommit?.({ checkpoint, deadLetter }));
    batch.progress.started = true;
  }

  /** An entry that changes only these fields, and runs no user code. */
  async #commitOnly(fields: Partial<Batch["progress"]>): Promise<boolean> {
    await this.#instance.discard();
    const batch = this.#instance.newBatch();
    Object.assign(batch.progress, fields);
    return this.#commit(batch);
  }

  async #commit(batch: Batch, failure?: Failure, goesOn = false): Promise<true> {
    const { progress, outbox, deadLetters } = batch;
    const before = this.log.progress;
    const atBarrier = progress.barrier > before.barrier;
    const flush = atBarrier ? "barrier" : this.log.wantsFlush ? "bound" : undefined;
    const hasChanged = batch.works > 0 || (this.log.hasOperatorChanges && progress.notified === before.notified);
    progress.changed = flag(!atBarrier && (before.changed || hasChanged));
    batch.checkBackend();
    updateProgress(batch, flush !== undefined);
    assignVersions(batch);

    const reports = failure || deadLetters.length > 0 ? { deadLetters, failure } : undefined;
    if (!(await this.log.commit({ progress, flush }, outbox.sections(), reports))) {
      await this.#instance.discard();
      throw new Overtaken();
    }
    this.#instance.committed();
    this.inputs.release(progress);
    batch.sweepHeap();
    countBatch(this.setup.metrics, before, batch);
    await this.setup.platform.doorbells.ring(this.#neighbours.bellsFor(this.log.seq, before, batch, goesOn));
    return true;
  }

  /** False if time ran out. */
  async #finishPendingFlush(handOverAt: number): Promise<boolean> {
    const result = await this.log.finishPendingFlush(handOverAt);
    if (result?.outcome === "overtaken") throw new Overtaken();
    if (result?.outcome !== "done") return result === undefined;
    this.#instance.flushed();
    const { mergeLayers } = this.setup.definition.tuning;
    const wantsMerge = result.hasNewLayer && result.layers % mergeLayers === 0;
    await this.setup.platform.doorbells.ring([
      ...(result.acknowledged ? [CONTROL] : []),
      ...(wantsMerge ? [MAINTENANCE] : []),
    ]);
    return true;
  }

  #noteFailure({ progress }: Batch, stage: Activity, cause: WorkFailure | HookFailure): Failure {
    const { platform, definition, id, metrics } = this.setup;
    const failure = noteFailure(progress, stage, cause, definition.settings.restart, this.job);
    metrics.failures++;
    platform.monitor.log("error", "A task has failed", { ...id, ...failure });
    return failure;
  }

  async #readJob(): Promise<void> {
    const job = await readRunningJob(this.setup.platform);
    if (job?.epoch !== this.setup.epoch) throw new Overtaken();
    this.job = job;
    this.#jobReadAt = this.setup.platform.clock.now();
  }

  /** Processing time never goes back. */
  #now(): number {
    return Math.max(this.setup.platform.clock.now(), this.log.progress.at);
  }

  #countReads(): void {
    const { cache } = this.log.keyed;
    this.setup.metrics.cacheHits += cache.hits;
    this.setup.metrics.stateReads += cache.reads;
    cache.hits = 0;
    cache.reads = 0;
  }
}
