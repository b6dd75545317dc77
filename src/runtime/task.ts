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
import { leftToSweep } from "./input/pull-schedule.js";
import { Instance } from "./instance.js";
import { Neighbours } from "./neighbours.js";
import { type Action, isOutdated, nextAction } from "./next-action.js";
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

/** A batch that is ready to be an entry. */
interface Draft {
  readonly batch: Batch;
  readonly failure?: Failure;
  /** Another entry is about to follow. */
  readonly goesOn?: boolean;
  /** Its flush writes only the delta file. */
  readonly defers?: boolean;
}

type FillResult = Draft | "nothing to do" | "look again";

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
    try {
      if ((await this.#work(handOverAt)) === "out of time") await platform.doorbells.ring([id]);
    } finally {
      const owed = this.#neighbours.owedBells();
      if (owed.length > 0) await platform.doorbells.ring(owed);
    }
    const alarmAt = nextWakeUp(this.log.progress, before, { bells, redelivered }, platform.clock.now());
    if (alarmAt !== undefined) await setWakeUp(platform, id, alarmAt);
    this.#countReads();
  }

  /** The commit path. docs/architecture.md has the same five steps. */
  async #work(handOverAt: number): Promise<"caught up" | "out of time"> {
    const { clock, doorbells } = this.setup.platform;
    // The invocation before may have died in step 5.
    if ((await this.#finishPendingFlush(handOverAt)) === "out of time") return "out of time";
    do {
      // 1. Choose a completion notice, a barrier or input.
      const action = await this.#choose();
      if (!action) return "caught up";

      // 2. Fill a batch. The user's code runs here, and nothing is written.
      const draft = (await this.#fillBeforeBarrier(action)) ?? (await this.#fill(action));
      if (draft === "nothing to do") return "caught up";
      if (draft === "look again") continue;

      // 3. Commit it as one entry.
      const before = this.log.progress;
      await this.#commit(draft);

      // 4. Ring those to whom the entry is news.
      await doorbells.ring(this.#neighbours.bellsFor(this.log.seq, before, draft.batch, draft.goesOn ?? false));

      // 5. Flush, if the entry is a flush point. At a barrier, that acknowledges it.
      if ((await this.#finishPendingFlush(handOverAt)) === "out of time") return "out of time";
    } while (clock.now() < handOverAt);
    return "out of time";
  }

  async #choose(): Promise<Action | undefined> {
    const { platform, operator } = this.setup;
    const { progress } = this.log;
    const isStale = platform.clock.now() - this.#jobReadAt >= JOB_REFRESH_MS;
    if (isStale || isOutdated(this.job, progress)) await this.#readJob();
    return nextAction(operator.manifest, progress, this.job, this.#now());
  }

  /** A source's pace must not keep an accepted request out of a snapshot, so it takes one batch first, if it is well. */
  async #fillBeforeBarrier(action: Action): Promise<Draft | undefined> {
    const { definition, operator } = this.setup;
    const { readBefore, failure, probe, paused } = this.log.progress;
    const isPaced = operator.manifest.inbox !== undefined && definition.settings.batchWindowMs === null;
    const isWell = !failure && !probe && !paused && !this.#suspectsDeath;
    if (action.activity !== "barrier" || readBefore === action.barrier.id || !isPaced || !isWell) return undefined;
    this.inputs.wake();
    const draft = await this.#fill({ activity: "input" });
    if (typeof draft === "string") return undefined;
    // In the log, or a function with time for only one step would never get to the barrier.
    draft.batch.progress.readBefore = action.barrier.id;
    return draft;
  }

  /** A failure of user code is committed like anything else. Any other error ends the invocation. */
  async #fill(action: Action): Promise<FillResult> {
    try {
      if (action.activity === "barrier") return await this.#passBarrier(action.barrier);
      return await (action.activity === "notice" ? this.#notice(this.job.completed) : this.#takeInput());
    } catch (error) {
      if (!(error instanceof HookFailure || error instanceof WorkFailure)) throw error;
      const search = this.log.progress.probe;
      const { batch } = await this.#draftOnly(blameOf(search) ? { probe: afterBlame(search!) } : {});
      return { batch, failure: this.#noteFailure(batch, action.activity, error) };
    }
  }

  async #takeInput(): Promise<FillResult> {
    const { seq, progress } = this.log;
    // The bells that came during the rest may have gone to other functions.
    if (progress.restUntil !== undefined) {
      this.inputs.wake();
      this.#isRung = true;
    }
    const readUpTo = await this.#neighbours.readUpTo(seq, progress.readUpTo);
    if (seq - readUpTo >= this.setup.definition.tuning.lagEntries) {
      return progress.paused ? "nothing to do" : this.#draftOnly({ paused: true, readUpTo });
    }
    const filler = new BatchFiller(this.setup, this.log, this.inputs, this.#instance, this.job, this.#isRung);
    await filler.plan();
    if (this.#suspectsDeath && filler.hasWork) {
      this.#suspectsDeath = false;
      return this.#draftOnly({ probe: afterDeath(progress.probe, filler.batchRecords) });
    }
    const { batch, failure, isCaughtUp, pullsAgain } = await filler.fill();
    this.#isRung = false;
    Object.assign(batch.progress, { readUpTo, paused: undefined, restUntil: undefined });
    if (!failure) batch.progress.failure = undefined;
    updateProgress(batch, false);
    const isEmpty = !failure && batch.works === 0 && !this.log.hasOperatorChanges;
    if (isEmpty && !differs(progress, leftToSweep(this.setup, progress, batch.progress)))
      return pullsAgain ? "look again" : "nothing to do";
    await this.#endBatch(batch, undefined);
    if (isCaughtUp && !batch.progress.ended) batch.progress.restUntil = this.#endOfRound(batch);
    return { batch, failure: failure && this.#noteFailure(batch, "input", failure), goesOn: !isCaughtUp };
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

  async #passBarrier({ id, time, triggerId }: Barrier): Promise<Draft> {
    const batch = this.#instance.newBatch();
    await this.#endBatch(batch, { id, time });
    batch.progress.barrier = id;
    batch.progress.readBefore = undefined;
    // Bells of the channels that were blocked may have gone to another function.
    this.inputs.wake();
    if (batch.progress.failure?.stage === "barrier") batch.progress.failure = undefined;
    return { batch, defers: triggerId === undefined && this.log.mayDefer };
  }

  async #notice(checkpoint: number): Promise<Draft> {
    const batch = this.#instance.newBatch();
    const operator = await this.#instance.operator();
    await asHook(() => operator.onCheckpointComplete?.(checkpoint));
    await this.#endBatch(batch, undefined);
    batch.progress.notified = checkpoint;
    if (batch.progress.failure?.stage === "notice") batch.progress.failure = undefined;
    return { batch };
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
  async #draftOnly(fields: Partial<Batch["progress"]>): Promise<Draft> {
    await this.#instance.discard();
    const batch = this.#instance.newBatch();
    Object.assign(batch.progress, fields);
    return { batch };
  }

  async #commit({ batch, failure, defers }: Draft): Promise<void> {
    const { progress, outbox, deadLetters } = batch;
    const before = this.log.progress;
    const atBarrier = progress.barrier > before.barrier;
    const flush = atBarrier ? "barrier" : this.log.wantsFlush ? "bound" : undefined;
    const hasChanged = batch.works > 0 || (this.log.hasOperatorChanges && progress.notified === before.notified);
    if (flush) progress.deferred = defers ? (before.deferred ?? 0) + 1 : undefined;
    progress.changed = flag(atBarrier ? defers : before.changed || hasChanged);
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
  }

  async #finishPendingFlush(handOverAt: number): Promise<"done" | "out of time"> {
    const result = await this.log.finishPendingFlush(handOverAt);
    if (!result) return "done";
    if (result.outcome === "overtaken") throw new Overtaken();
    if (result.outcome === "unfinished") return "out of time";
    this.#instance.flushed();
    const { mergeLayers } = this.setup.definition.tuning;
    const wantsMerge = result.hasNewLayer && result.layers % mergeLayers === 0;
    const { changed, barrier } = this.log.progress;
    await this.setup.platform.doorbells.ring([
      ...(result.acknowledged ? [changed ? { ...CONTROL, changedAfter: barrier } : CONTROL] : []),
      ...(wantsMerge ? [MAINTENANCE] : []),
    ]);
    return "done";
  }

  #noteFailure({ progress }: Batch, activity: Activity, cause: WorkFailure | HookFailure): Failure {
    const { platform, definition, id, metrics } = this.setup;
    const failure = noteFailure(progress, activity, cause, definition.settings.restart, this.job);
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
