import { weigh } from "../../codec/values.js";
import type { Clock } from "../../platform/ports.js";
import { startTimer } from "../../platform/timer.js";
import type { TimeDomain } from "../../state/timers.js";
import { describeWork } from "../failures.js";
import { keyOf } from "../input/arrivals.js";
import { SHOW_WAIT_AFTER_MS, type TimeLimit } from "../time-limit.js";
import type { Batch } from "./batch.js";
import type { Call, CallHost } from "./call.js";
import { Slots } from "./slots.js";
import { forEachUpcoming, isTimer, type Position, type Step } from "./upcoming.js";
import type { BaseWork } from "./work.js";

/** What the scheduler needs of the executor. */
export interface Steps extends Position {
  /** Whether later steps may start before their turn. */
  readonly overlaps: boolean;
  /** Whether a work that has started can be taken back without discarding the batch. */
  readonly canWithdraw: boolean;
  /** How many more the batch may take. */
  room(): number;
  isBroadcast(step: Step): boolean;
  /** It has not started. */
  workFor(step: Step, dueBy: number): BaseWork;
  start(work: BaseWork): void;
}

/** How far to look: enough for a few BatchGetItem calls in parallel, and to keep going behind one slow call. */
const MIN_LOOK_AHEAD = 1000;
const LOOK_AHEAD_PER_SLOT = 64;
/** With this many waits for state, a work that runs out of time has used it up itself. */
const MANY_WAITS = 200;

/**
 * While the work whose turn it is waits, for state or for a call of the user's, later ones start. One may start only
 * if all before it with its key are done and have set no timer that comes between. It then sees what it would have seen
 * in its turn. Nothing here runs as long as no work has to wait.
 */
export class Scheduler implements CallHost {
  readonly clock: Clock;
  readonly slots: Slots<Call>;
  readonly timeoutMs: number | undefined;
  /** Works that began before their turn, by their arrival or their timer's address. */
  readonly #ahead = new Map<unknown, BaseWork>();
  /** What those that are done have emitted. */
  readonly #held = new Map<Call, number>();
  /** The same works, once the batch has ended before them. */
  #closing: readonly BaseWork[] | undefined;
  #inTurn: BaseWork | undefined;
  #wake: (() => void) | undefined;
  #isLookQueued = false;
  #cancelLook: (() => void) | undefined;
  #cancelCut: (() => void) | undefined;
  #endNotice: (() => void) | undefined;

  constructor(
    private readonly batch: Batch,
    private readonly steps: Steps,
    private readonly time: TimeLimit,
    /** How long a call has taken lately. It outlasts the batch. */
    private readonly calls: { ms: number },
  ) {
    const { platform, operator } = batch.setup;
    this.clock = platform.clock;
    this.timeoutMs = operator.definition.timesItsCalls ? undefined : operator.timeoutMs;
    const isClosed = (): boolean => steps.canWithdraw && batch.isOverfull();
    this.slots = new Slots<Call>(operator.concurrency, () => this.#inTurn, isClosed);
    // V8 would put an arrow function that is assigned to a property among the old objects, and with it the whole batch.
    batch.keyed.cache.onMiss = this.#startAhead.bind(this);
  }

  /** Whether a batch that is full may end before this step. It finishes what has begun, unless that takes too long. */
  mayEndBefore(step: Step | undefined): boolean {
    if (this.#ahead.size === 0) return true;
    const work = step && this.#ahead.get(idOf(step));
    return this.steps.canWithdraw && this.batch.isOverfull() && !work?.isDone && !work?.isInside;
  }

  /** The step's work, which has started and may be done. */
  take(step: Step, dueBy: number): BaseWork {
    const begun = this.#ahead.size > 0 ? this.#ahead.get(idOf(step)) : undefined;
    if (!begun) return this.begin(this.steps.workFor(step, dueBy));
    this.#ahead.delete(idOf(step));
    this.batch.heldWeight -= this.#held.get(begun) ?? 0;
    this.#held.delete(begun);
    this.#inTurn = begun;
    this.slots.grant();
    return begun;
  }

  begin(work: BaseWork): BaseWork {
    this.#inTurn = work;
    this.steps.start(work);
    return work;
  }

  /** For the work whose turn it is. */
  done(): Promise<void> {
    this.#lookSoon();
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  /** Takes back the works that began before their turn. A call that is under way is let end, or its retry would overlap it. */
  async close(): Promise<void> {
    const works = [...this.#ahead.values()];
    this.#ahead.clear();
    this.#inTurn = undefined;
    for (const work of works) if (!work.isInside) work.withdraw();
    this.#closing = works;
    for (const work of works) {
      if (work.isDone) continue;
      this.#inTurn = work;
      this.slots.grant();
      await this.done();
    }
    for (const work of works.reverse()) await work.undo();
    this.#inTurn = undefined;
    for (const cancel of [this.#cancelLook, this.#cancelCut, this.#endNotice]) cancel?.();
    this.batch.keyed.cache.onMiss = undefined;
    await this.batch.keyed.cache.settle();
  }

  onSuspend(): void {
    if (this.#isLookQueued || !this.steps.overlaps) return;
    this.#isLookQueued = true;
    // At once, so that the reads of those that start share its request.
    queueMicrotask(() => {
      this.#isLookQueued = false;
      this.#startAhead();
    });
  }

  onDone(call: Call): void {
    if (call.since !== undefined) this.calls.ms += (this.clock.now() - call.since - this.calls.ms) / 4;
    if (call !== this.#inTurn) {
      this.#hold(call as BaseWork);
      if (this.#wake) this.#lookSoon();
      return;
    }
    this.#endNotice?.();
    this.#endNotice = undefined;
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
  }

  #hold(work: BaseWork): void {
    let weight = 0;
    for (let effect = work.effects.first; effect; effect = effect.next) {
      if (effect.kind === "record") weight += weigh(effect.value);
    }
    this.#held.set(work, weight);
    this.batch.heldWeight += weight;
  }

  /** Most promises settle without a turn of the event loop, and cost only this one timer for the whole batch. */
  #lookSoon(): void {
    this.#cancelLook ??= startTimer(this.clock, 0, () => {
      this.#cancelLook = undefined;
      if (!this.#wake) return;
      if (this.#inTurn!.isInside) this.#inTurn!.since ??= this.clock.now();
      this.#cancelCut ??= this.time.onCut(() => this.#cut());
      this.#endNotice ??= this.#watch();
      this.#startAhead();
    });
  }

  #startAhead(): void {
    const { batch, steps, slots } = this;
    if (!this.#wake || this.#closing || !steps.overlaps || !slots.hasRoom) return;
    const { concurrency, deadLetters } = batch.setup.operator;
    const reach = steps.canWithdraw ? Math.max(MIN_LOOK_AHEAD, concurrency * LOOK_AHEAD_PER_SLOT) : concurrency;
    const domain = steps.firing?.domain ?? "event";
    const now = this.clock.now();
    const maxQueued = batch.msUntilOverfull() / this.calls.ms;
    /** For each key that is taken, how many of its steps have to wait. */
    const queued = new Map<string, number>();
    const timerChanges = new Map<string, number>();
    let left = Math.min(reach, steps.room());
    let begun = this.#ahead.size;
    let isFull = batch.isFull();
    let current = this.#inTurn;

    forEachUpcoming(batch, steps, (step, dueBy) => {
      // A broadcast record may change what every later one sees.
      if (left-- <= 0 || steps.isBroadcast(step)) return false;
      const key = (isTimer(step) ? step.key : keyOf(step))?.text;
      let work = current ?? this.#ahead.get(idOf(step));
      if (work && !current) begun--;
      current = undefined;
      if (!work) {
        if (isFull && (begun === 0 || batch.isOverfull())) return false;
        const earliest = key === undefined ? undefined : timerChanges.get(key);
        if (queued.has(key!) || (earliest !== undefined && (isTimer(step) || earliest <= dueBy))) {
          queued.set(key!, (queued.get(key!) ?? 0) + 1);
          // What started behind a long queue of one key would be taken back when the batch has to end.
          return steps.canWithdraw && (begun > 0 || !(queued.get(key!)! > maxQueued));
        }
        if (!slots.hasRoom || batch.keyed.cache.isBusy) return false;
        work = steps.workFor(step, dueBy);
        this.#ahead.set(idOf(step), work);
        steps.start(work);
        if (work.isInside) work.since ??= now;
        isFull ||= batch.isFull();
      }
      if (work.failure && (!deadLetters || work.isWithdrawn)) return false;
      if (key === undefined) return true;
      if (!work.isDone || work.failure) queued.set(key, queued.get(key) ?? 0);
      else noteTimerChanges(work, key, domain, timerChanges);
      return true;
    });
  }

  #unfinished(): BaseWork[] {
    const all = [this.#inTurn, ...(this.#closing ?? this.#ahead.values())];
    return all.filter((work): work is BaseWork => work !== undefined && !work.isDone);
  }

  /** Tells people of the call that holds the batch up, once it has taken long. Gives the function that ends this. */
  #watch(): () => void {
    const { operator, warnings } = this.batch.setup;
    const { deadline, lifeMs } = this.time.turn;
    const afterMs = Math.min(SHOW_WAIT_AFTER_MS, (operator.timeoutMs ?? Math.max(lifeMs, 1000)) / 2);
    const look = (): void => {
      const work = this.#unfinished().find(({ isInside }) => isInside);
      if (!work) end = startTimer(this.clock, afterMs, look);
      else {
        const { record, key, recordId } = describeWork(work);
        const what = `its code to finish with ${record} (${key === undefined ? "" : `key ${key}, `}record id ${recordId})`;
        end = warnings.waiting({ what, key, recordId, since: work.since ?? this.batch.now, until: deadline });
      }
    };
    const waitedMs = this.clock.now() - (this.#inTurn!.since ?? this.clock.now());
    let end = startTimer(this.clock, Math.max(1, afterMs - waitedMs), look);
    return () => end();
  }

  #cut(): void {
    this.#cancelCut = undefined;
    this.batch.isCut = true;
    const works = this.#unfinished();
    const first = this.batch.works === 0 ? this.#inTurn : undefined;
    const isAtFault = (work: BaseWork): boolean =>
      this.time.isFresh &&
      (work.waits >= MANY_WAITS || (work.isInside && (work === first || this.batch.beganEarly(work.since ?? 0))));
    const blamed = new Set(works.filter(isAtFault));
    this.time.isFresh = false;
    for (const work of works) if (!blamed.has(work)) work.withdraw();
    for (const work of blamed) work.fail(this.time.tooLong("the code for this record"));
  }
}

function idOf(step: Step): unknown {
  return isTimer(step) ? step.address : step;
}

/** Notes for the key the earliest timer that a work has set, or Infinity if it has only deleted some. */
function noteTimerChanges({ effects }: BaseWork, key: string, domain: TimeDomain, changes: Map<string, number>): void {
  for (let effect = effects.first; effect; effect = effect.next) {
    if (!("timer" in effect) || effect.timer.domain !== domain) continue;
    changes.set(key, Math.min(changes.get(key) ?? Infinity, effect.kind === "set" ? effect.timer.time : Infinity));
  }
}
