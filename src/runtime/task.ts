import { setWakeUp } from "../log/invocation.js";
import { flag, type Progress } from "../log/progress.js";
import { CONTROL, MAINTENANCE, type RunningJob, readRunningJob } from "../log/running-job.js";
import { bounced, fillingABatch } from "../log/sharing.js";
import { nextWakeUp } from "../log/wake-ups.js";
import type { Bell } from "../platform/ports.js";
import { BackPressure } from "./back-pressure.js";
import { assignVersions, countBatch, updateProgress } from "./batch/batch-progress.js";
import { type Draft, Drafter } from "./drafter.js";
import { Overtaken } from "./failures.js";
import { Inputs } from "./input/inputs.js";
import { Instance } from "./instance.js";
import { Neighbours } from "./neighbours.js";
import { type Action, isOutdated, isReplaced, nextAction } from "./next-action.js";
import { isPaced } from "./pacing.js";
import { TaskLog } from "./task-log.js";
import type { TaskSetup } from "./task-setup.js";
import { TimeLimit, type TurnTime } from "./time-limit.js";

export interface Turn extends TurnTime {
  readonly bells: readonly Bell[];
  readonly redelivered: boolean;
  /** Whether the invocation before may have died in user code. */
  readonly suspectsDeath: boolean;
}

export type TurnEnd = "caught up" | "out of time";

/** A source learns of barriers from the job's record, so a task that keeps going reads it again this often. */
const JOB_REFRESH_MS = 1000;

/** One subtask of an operator: it turns input into entries, one batch at a time. */
export class Task {
  readonly #instance: Instance;
  readonly #neighbours: Neighbours;
  readonly #backPressure: BackPressure;
  #jobReadAt = 0;
  /** Its work until then is in the log. */
  #countedUntil = 0;

  private constructor(
    readonly setup: TaskSetup,
    private job: RunningJob,
    private readonly log: TaskLog,
    private readonly inputs: Inputs,
  ) {
    this.#instance = new Instance(setup, log);
    this.#neighbours = new Neighbours(setup);
    this.#backPressure = new BackPressure(setup);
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
    const [isWhole] = await Promise.all([this.log.catchUp({ mayGiveUp: true }), polled]);
    if (this.log.seq === seq) return isWhole;
    this.inputs.release(this.log.progress);
    await this.#instance.discard();
    return isWhole;
  }

  async run(job: RunningJob, turn: Turn): Promise<TurnEnd> {
    const { bells, redelivered, suspectsDeath } = turn;
    const { platform, id } = this.setup;
    this.job = job;
    this.#jobReadAt = platform.clock.now();
    this.#countedUntil = this.#jobReadAt;
    const time = new TimeLimit(this.setup, turn);
    const parts = {
      log: this.log,
      inputs: this.inputs,
      instance: this.#instance,
      neighbours: this.#neighbours,
      backPressure: this.#backPressure,
    };
    const isRung = bells.some((bell) => bell.alarmAt === undefined);
    const drafter = new Drafter(this.setup, parts, time, isRung, suspectsDeath);
    const before = { alarmAt: this.log.progress.alarmAt, now: platform.clock.now() };
    if (redelivered) {
      this.inputs.wake();
      await platform.doorbells.ring(this.#neighbours.allBells(this.log.progress));
    }
    let end: TurnEnd;
    try {
      end = await this.#work(drafter, time);
      if (end === "out of time") await platform.doorbells.ring(this.#bellsToGoOn(turn));
    } finally {
      await this.setup.warnings.written();
      const owed = this.#neighbours.owedBells();
      if (owed.length > 0) await platform.doorbells.ring(owed);
    }
    const alarmAt = nextWakeUp(this.log.progress, before, { bells, redelivered }, platform.clock.now());
    if (alarmAt !== undefined) await setWakeUp(platform, id, alarmAt);
    this.#countReads();
    return end;
  }

  #bellsToGoOn({ isShared, bells }: Turn): Bell[] {
    const { id, parallelism } = this.setup;
    if (isShared) return bounced([id], bells);
    return parallelism > 1 ? fillingABatch([id]) : [id];
  }

  /** The commit path. docs/architecture.md has the same five steps. */
  async #work(drafter: Drafter, time: TimeLimit): Promise<TurnEnd> {
    const { handOverAt } = time.turn;
    const { clock, doorbells } = this.setup.platform;
    // The invocation before may have died in step 5.
    if ((await this.#finishPendingFlush(handOverAt)) === "out of time") return "out of time";
    do {
      // 1. Choose a completion notice, a barrier or input.
      const action = await this.#choose();
      if (!action) return "caught up";

      // 2. Fill a batch. The user's code runs here, and nothing is written.
      const draft = await drafter.draft(action, this.job);
      if (draft === "nothing to do") return "caught up";
      if (draft === "out of time") return draft;
      if (draft === "look again") continue;

      // 3. Commit it as one entry.
      const before = this.log.progress;
      await this.#commit(draft);

      // 4. Ring those to whom the entry is news.
      await doorbells.ring(this.#neighbours.bellsFor(this.log.seq, before, draft.batch, draft.goesOn ?? false));

      // 5. Flush, if the entry is a flush point. At a barrier, that acknowledges it.
      if ((await this.#finishPendingFlush(handOverAt)) === "out of time") return "out of time";
    } while (clock.now() < handOverAt && drafter.hasTimeForAnother);
    return "out of time";
  }

  async #choose(): Promise<Action | undefined> {
    const { platform, operator } = this.setup;
    const { progress } = this.log;
    const isStale = platform.clock.now() - this.#jobReadAt >= JOB_REFRESH_MS;
    if (isStale || isOutdated(this.job, progress)) await this.#readJob();
    return nextAction(operator.manifest, progress, this.job, this.#now());
  }

  async #commit({ batch, failure, defers, copies }: Draft): Promise<void> {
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
    this.#countTime(progress);

    const letters = batch.handed.flatMap(({ letter }) => (letter ? [letter] : []));
    const retried = letters.length > 0 ? letters : undefined;
    const reports = failure || deadLetters.length > 0 || retried ? { deadLetters, retried, failure } : undefined;
    if (!(await this.log.commit({ progress, flush }, copies ?? outbox.sections(), reports))) {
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

  async #readJob(): Promise<void> {
    const job = await readRunningJob(this.setup.platform);
    if (job?.epoch !== this.setup.epoch || isReplaced(job, this.setup.definition, this.#now())) throw new Overtaken();
    this.job = job;
    this.#jobReadAt = this.setup.platform.clock.now();
  }

  /** Processing time never goes back. */
  #now(): number {
    return Math.max(this.setup.platform.clock.now(), this.log.progress.at);
  }

  #countTime(progress: Progress): void {
    const now = this.setup.platform.clock.now();
    const { flow } = progress;
    if (flow)
      progress.flow = { ...flow, busyMs: (flow.busyMs ?? 0) + Math.max(0, Math.round(now - this.#countedUntil)) };
    this.#countedUntil = now;
  }

  #countReads(): void {
    const { cache } = this.log.keyed;
    this.setup.metrics.cacheHits += cache.hits;
    this.setup.metrics.stateReads += cache.reads;
    cache.hits = 0;
    cache.reads = 0;
  }
}
