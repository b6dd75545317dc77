import type { Section } from "../log/log.js";
import { type Handed, owedShare, readShare } from "../log/parcels.js";
import { type Activity, COUNT, type Failure, type Progress } from "../log/progress.js";
import type { Barrier, RunningJob } from "../log/running-job.js";
import { isLongWork } from "../log/sharing.js";
import type { BatchEnd, CheckpointInfo } from "../operators/operator.js";
import { type BackPressure, GOING, type Lead } from "./back-pressure.js";
import type { Batch } from "./batch/batch.js";
import { BatchFiller } from "./batch/batch-filler.js";
import { differs, updateProgress } from "./batch/batch-progress.js";
import { batchRecordsOf, limitAfterCut, limitAfterWrite } from "./batch/batch-size.js";
import { goOnClearing } from "./batch/clearing.js";
import {
  AFTER_HANG,
  afterBlame,
  afterDeath,
  blameOf,
  HookFailure,
  noteFailure,
  Overtaken,
  WorkFailure,
} from "./failures.js";
import { HandingOver } from "./handing-over.js";
import type { Inputs } from "./input/inputs.js";
import { storeOrDescribe } from "./input/pull.js";
import { leftToSweep } from "./input/pull-schedule.js";
import type { Instance } from "./instance.js";
import type { Neighbours } from "./neighbours.js";
import type { Action } from "./next-action.js";
import { channelsRead, roundMs } from "./pacing.js";
import type { TaskLog } from "./task-log.js";
import type { TaskSetup } from "./task-setup.js";
import { OutOfTime, type TimeLimit } from "./time-limit.js";

/** A batch that is ready to be an entry. */
export interface Draft {
  readonly batch: Batch;
  readonly failure?: Failure;
  /** Another entry is about to follow. */
  readonly goesOn?: boolean;
  /** Its flush writes only the delta file. */
  readonly defers?: boolean;
  /** Records that it hands over. */
  readonly copies?: readonly Section[];
}

type Outcome = Draft | "nothing to do" | "look again" | "out of time";

/** An action that runs the user's code. */
type Step = Action & { readonly activity: Activity };

interface Parts {
  readonly log: TaskLog;
  readonly inputs: Inputs;
  readonly instance: Instance;
  readonly neighbours: Neighbours;
  readonly backPressure: BackPressure;
}

/** Step 2 of the commit path, for one invocation: it runs the user's code, and decides what the next entry holds. */
export class Drafter {
  readonly #log: TaskLog;
  readonly #instance: Instance;
  readonly #beganAt: number;
  #job!: RunningJob;
  #isCut = false;
  /** How many records a sink is writing, and how long its last write took. */
  #writing = 0;
  #lastWriteMs = 0;
  #handingOver: HandingOver | undefined;

  constructor(
    private readonly setup: TaskSetup,
    private readonly parts: Parts,
    private readonly time: TimeLimit,
    /** Whether a pull source has been rung. */
    private isRung: boolean,
    private suspectsDeath: boolean,
  ) {
    this.#log = parts.log;
    this.#instance = parts.instance;
    this.#beganAt = this.#now();
  }

  get hasTimeForAnother(): boolean {
    return (
      !this.#isCut && (this.#lastWriteMs === 0 || this.setup.platform.clock.now() + this.#lastWriteMs < this.time.cutAt)
    );
  }

  async draft(action: Action, job: RunningJob): Promise<Outcome> {
    this.#job = job;
    if (action.activity === "handover") return this.#handOver(action.barrier);
    this.#handingOver = undefined;
    return (await this.#fillBeforeBarrier(action)) ?? this.#fill(action);
  }

  async #handOver(barrier: Barrier): Promise<Outcome> {
    if (this.#handingOver?.barrier.id !== barrier.id)
      this.#handingOver = new HandingOver(this.setup, this.#log, barrier);
    const next = await this.#handingOver.next(this.#job);
    return next ? { ...this.#note({ handover: next.handover }), copies: next.sections } : "nothing to do";
  }

  /** A source's pace must not keep an accepted request out of a snapshot, so it takes one batch first, if it is well. */
  async #fillBeforeBarrier(action: Step): Promise<Draft | undefined> {
    const { definition, operator } = this.setup;
    const { readBefore, failure, probe, paused } = this.#log.progress;
    const isPaced = operator.manifest.inbox !== undefined && definition.settings.batchWindowMs === null;
    const isWell = !failure && !probe && !paused && !this.suspectsDeath;
    if (action.activity !== "barrier" || readBefore === action.barrier.id || !isPaced || !isWell) return undefined;
    this.parts.inputs.wake();
    const draft = await this.#fill({ activity: "input" });
    if (typeof draft === "string") return undefined;
    // In the log, or a function with time for only one step would never get to the barrier.
    draft.batch.progress.readBefore = action.barrier.id;
    return draft;
  }

  /** A failure of user code is committed like anything else. Any other error ends the invocation. */
  async #fill(action: Step): Promise<Outcome> {
    const wasFresh = this.time.isFresh;
    this.#writing = 0;
    try {
      if (action.activity === "barrier") return await this.#passBarrier(action.barrier);
      return await (action.activity === "notice" ? this.#notice(this.#job.completed) : this.#takeInput());
    } catch (error) {
      if (error instanceof OutOfTime) return await this.#afterCut(action.activity, error, wasFresh);
      if (error instanceof HookFailure || error instanceof WorkFailure)
        return await this.#failed(action.activity, error);
      throw error;
    } finally {
      this.#instance.closeBatch();
    }
  }

  async #failed(activity: Activity, cause: WorkFailure | HookFailure): Promise<Draft> {
    const search = this.#log.progress.probe;
    const { batch } = await this.#draftOnly(blameOf(search) ? { probe: afterBlame(search!) } : {});
    return { batch, failure: this.#noteFailure(batch, activity, cause) };
  }

  /** Code that had all the time there is gets less to do, or fails. Any other begins again in the next invocation. */
  async #afterCut(activity: Activity, { what, isHook }: OutOfTime, wasFresh: boolean): Promise<Outcome> {
    const records = this.#writing;
    const { progress } = this.#log;
    this.#isCut = true;
    await this.#instance.discard();
    if (!wasFresh) return "out of time";
    if (!isHook) return this.#draftOnly({ probe: afterDeath(progress.probe, batchRecordsOf(this.setup, progress)) });
    if (records === 0) return this.#failed(activity, new HookFailure(this.time.tooLong(what)));
    if (records === 1) return this.#draftOnly({ probe: AFTER_HANG });
    const batchLimit = limitAfterCut(records);
    this.setup.warnings.warn(
      "slow-sink",
      () =>
        `Its write of ${records} records had not ended shortly before the function's timeout. It gets them again, ${batchLimit} at a time. To begin with fewer, give the sink a batchSize.`,
    );
    return this.#draftOnly({ batchLimit });
  }

  async #takeInput(): Promise<Outcome> {
    const { inputs, backPressure } = this.parts;
    const { progress } = this.#log;
    if (progress.clearing) return this.#clear();
    // The bells that came during the rest may have gone to other functions.
    if (progress.restUntil !== undefined) {
      inputs.wake();
      this.isRung = true;
    }
    let lead = await this.#lead(progress, false);
    if (lead.paused) return progress.paused && progress.waitsFor === lead.waitsFor ? "nothing to do" : this.#note(lead);
    if (this.time.turn.isShared && isLongWork(await inputs.waiting(progress, this.#job), progress.flow))
      return "out of time";
    const filler = new BatchFiller(this.setup, this.#log, inputs, this.#instance, this.#job, this.isRung, this.time);
    const parcel = await this.#restOfParcel();
    if (parcel?.length === 0) return this.#draftOnly({ parcel: { ...progress.parcel!, done: true } });
    if (parcel) filler.planParcel(parcel);
    else await filler.plan();
    lead = await this.#lead({ ...progress, ...lead }, filler.hasWork);
    if (lead.paused) return this.#note(lead);
    if (this.suspectsDeath && filler.hasWork) {
      this.suspectsDeath = false;
      return this.#draftOnly({ probe: afterDeath(progress.probe, filler.batchRecords) });
    }

    const { batch, failure, isCaughtUp, pullsAgain, hot } = await filler.fill(
      this.#isOvertaking ? undefined : backPressure.roomOf(lead.flow),
    );
    this.isRung &&= parcel !== undefined;
    this.#isCut ||= batch.isCut;
    Object.assign(batch.progress, {
      readUpTo: lead.readUpTo,
      ...GOING,
      restUntil: undefined,
      handover: undefined,
    });
    batch.progress.flow &&= lead.flow;
    // A record that was taken back has neither failed nor succeeded.
    if (!failure && !(batch.isCut && batch.works === 0)) batch.progress.failure = undefined;
    updateProgress(batch, false);
    const isEmpty = !failure && batch.works === 0 && !this.#log.hasOperatorChanges;
    if (isEmpty && !differs(progress, leftToSweep(this.setup, progress, batch.progress))) {
      return batch.isCut ? "out of time" : pullsAgain ? "look again" : "nothing to do";
    }
    await this.#endBatch(batch, undefined);
    const records = batch.progress.counts[COUNT.recordsIn] - progress.counts[COUNT.recordsIn];
    batch.progress.flow = { ...backPressure.after(lead.flow, records, batch), hot };
    if (parcel) batch.progress.parcel = this.#parcelAfter(batch);
    if (isCaughtUp && !batch.progress.ended) batch.progress.restUntil = this.#endOfRound(batch);
    return { batch, failure: failure && this.#noteFailure(batch, "input", failure), goesOn: !isCaughtUp };
  }

  async #lead(progress: Progress, hasWork: boolean): Promise<Lead> {
    const lead = await this.parts.backPressure.lead(this.#log.seq, progress, hasWork);
    return this.#isOvertaking ? { ...lead, ...GOING } : lead;
  }

  /** Readers that hand their records over do not move their cursors, so nobody waits for those. */
  get #isOvertaking(): boolean {
    return this.#job.barriers.some(({ overtakes }) => overtakes);
  }

  async #clear(): Promise<Draft> {
    const batch = this.#instance.newBatch(this.time);
    await goOnClearing(batch);
    // Their bells may have gone to a function that was busy with this.
    this.parts.inputs.wake();
    return { batch, goesOn: true };
  }

  /** Undefined unless the task has a parcel to finish. */
  async #restOfParcel(): Promise<Handed[] | undefined> {
    const { parcel } = this.#log.progress;
    const blob = owedShare(this.#job.parcel, this.setup.id, parcel);
    if (blob === undefined) return undefined;
    const records = await readShare(this.setup.platform, blob);
    if (!records) throw new Overtaken();
    this.parts.inputs.wake();
    return records.slice(parcel?.id === this.#job.parcel!.id ? parcel.taken : 0);
  }

  #parcelAfter({ handed, progress }: Batch): Progress["parcel"] {
    const { id } = this.#job.parcel!;
    const before = this.#log.progress;
    const { taken = 0, failed = 0 } = before.parcel?.id === id ? before.parcel : {};
    const letters = progress.counts[COUNT.deadLetters] - before.counts[COUNT.deadLetters];
    return { id, taken: taken + handed.length, failed: failed + Math.min(letters, handed.length) };
  }

  /** Undefined if the batch began no round, or the round is over already. */
  #endOfRound(batch: Batch): number | undefined {
    const before = this.#log.progress;
    const read = channelsRead(before, batch.progress);
    if (read === 0 && batch.works === 0) return undefined;
    const channels = Math.max(read, this.parts.neighbours.readersOf(before, batch).length);
    const end = this.#beganAt + roundMs(this.setup.definition.tuning, channels);
    return end > this.#now() ? end : undefined;
  }

  async #passBarrier({ id, time, triggerId }: Barrier): Promise<Draft> {
    const batch = this.#instance.newBatch(this.time);
    await this.#endBatch(batch, { id, time });
    batch.progress.barrier = id;
    batch.progress.readBefore = undefined;
    // Bells of the channels that were blocked may have gone to another function.
    this.parts.inputs.wake();
    if (batch.progress.failure?.stage === "barrier") batch.progress.failure = undefined;
    return { batch, defers: triggerId === undefined && this.#log.mayDefer };
  }

  async #notice(checkpoint: number): Promise<Draft> {
    const batch = this.#instance.newBatch(this.time);
    const operator = await this.#instance.operator(this.time);
    const what = this.setup.operator.sink ? "the sink's commit" : "onCheckpointComplete";
    const rest = await this.time.hook(what, () => operator.onCheckpointComplete?.(checkpoint, () => !batch.isFull()));
    await this.#endBatch(batch, undefined);
    if (rest !== "more") batch.progress.notified = checkpoint;
    if (batch.progress.failure?.stage === "notice") batch.progress.failure = undefined;
    return { batch };
  }

  /** The user's last chance to write operator state, and a sink's moment to write. */
  async #endBatch(batch: Batch, checkpoint: CheckpointInfo | undefined): Promise<void> {
    const { operator: resolved, platform } = this.setup;
    batch.checkBackend();
    const operator = await this.#instance.operator(this.time);
    const deadLetter: BatchEnd["deadLetter"] = ({ id, value, timestamp, version }, error) =>
      batch.deadLetter(
        { recordId: id, key: undefined, value: storeOrDescribe(value), origin: { timestamp, version } },
        error,
      );
    const setsAside = resolved.deadLetters || batch.handed.length > 0;
    const end = { checkpoint, signal: this.#instance.signal, deadLetter: setsAside ? deadLetter : undefined };
    const startedAt = platform.clock.now();
    this.#writing = resolved.sink && !blameOf(this.#log.progress.probe) ? batch.works : 0;
    await this.time.hook(resolved.sink ? "the sink's write" : "snapshotState", () => operator.beforeCommit?.(end));
    batch.progress.started = true;
    this.time.isFresh = false;
    if (this.#writing === 0) return;
    this.#lastWriteMs = platform.clock.now() - startedAt;
    const { lifeMs } = this.time.turn;
    batch.progress.batchLimit = limitAfterWrite(this.setup, this.#log.progress, batch.works, this.#lastWriteMs, lifeMs);
  }

  /** Gives up the open batch for an entry that changes only these fields. */
  async #draftOnly(fields: Partial<Progress>): Promise<Draft> {
    await this.#instance.discard();
    return this.#note(fields);
  }

  /** An entry that runs no user code. */
  #note(fields: Partial<Progress>): Draft {
    const batch = this.#instance.newBatch(this.time);
    Object.assign(batch.progress, fields);
    return { batch };
  }

  #noteFailure({ progress }: Batch, activity: Activity, cause: WorkFailure | HookFailure): Failure {
    const { platform, definition, id, metrics } = this.setup;
    const failure = noteFailure(progress, activity, cause, definition.settings.restart, this.#job);
    metrics.failures++;
    platform.monitor.log("error", "A task has failed", { ...id, ...failure });
    return failure;
  }

  /** Processing time never goes back. */
  #now(): number {
    return Math.max(this.setup.platform.clock.now(), this.#log.progress.at);
  }
}
