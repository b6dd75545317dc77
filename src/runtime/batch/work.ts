import type { Stored } from "../../codec/values.js";
import type { Work } from "../../operators/operator.js";
import type { DeclaredState } from "../../state/declared.js";
import { KeyScope, LateUse, type ScopeOwner } from "../../state/key-scope.js";
import type { KeyedStore, Slot } from "../../state/keyed-store.js";
import type { Key } from "../../state/keys.js";
import { makeTimer, type TimeDomain } from "../../state/timers.js";
import { isThenable } from "../../util/awaitable.js";
import { WeirflowError } from "../../util/errors.js";
import { ANY } from "../input/watermarks.js";
import type { TaskSetup } from "../task-setup.js";
import { Call, type CallHost } from "./call.js";
import { type Cause, Effects } from "./effects.js";
import { keysWith } from "./keys-with.js";
import type { Transforms } from "./transforms.js";

/** What the works of one batch share. */
export interface WorkScope {
  readonly setup: TaskSetup;
  readonly transforms: Transforms;
  readonly keyed: KeyedStore;
  readonly now: number;
  /** A work's code has gone on after it had ended. Gives the error to throw at that code, unless it can be ignored. */
  usedLate(work: BaseWork, what: string): Error | undefined;
}

interface Undo {
  readonly slot: Slot;
  readonly cell: Slot["cell"];
  readonly earlier: Undo | undefined;
}

/** Of a function's memory, the share that unwritten state may take before the record that is writing fails. */
const MAX_DIRTY_SHARE = 0.5;

/**
 * One call of an operator. It writes state at once, in a way that can be undone, and keeps all its other effects
 * until the batch has got to it. So works of different keys may overlap, and one that fails leaves nothing behind.
 */
export abstract class BaseWork extends Call implements Work, ScopeOwner, Cause {
  readonly effects = new Effects();
  scope: KeyScope | undefined;
  #isRunning = false;
  #undo: Undo | undefined;
  #hidden: string[] | undefined;
  /** The calls of `forEachKey` that have not ended, and the scopes that they are visiting. */
  #loops: Set<Promise<void>> | undefined;
  #visiting: Set<KeyScope> | undefined;

  abstract readonly id: string;
  abstract readonly content: Stored;

  constructor(
    protected readonly batch: WorkScope,
    host: CallHost,
    readonly key: Key | undefined,
    readonly timestamp: number | undefined,
    readonly watermark: number,
  ) {
    super(host);
    this.scope = key && new KeyScope(batch.keyed, key, batch.now, this);
  }

  get now(): number {
    return this.batch.now;
  }

  get partition(): string | undefined {
    return ANY;
  }

  protected get isRunning(): boolean {
    return this.#isRunning;
  }

  /** It is done once the handler is, and all state operations and loops over keys that the handler did not await. */
  run(handler: (work: this) => unknown): void {
    try {
      const result = handler(this);
      if (isThenable(result)) {
        this.#isRunning = true;
        this.startClock();
        Promise.resolve(result).then(
          () => this.#finish(),
          (error) => this.fail(error),
        );
        return;
      }
    } catch (error) {
      this.fail(error);
    }
    this.#finish();
  }

  emit(side: string | null, value: unknown, timestamp: number | undefined): void {
    if (this.isDone) this.usedLate("emit");
    else this.batch.transforms.emit(side, value, timestamp, this.effects, this.batch.now);
  }

  setTimer(domain: TimeDomain, time: number, namespace = "", scope = this.scope): void {
    this.#changeTimer("set", domain, time, namespace, scope!);
  }

  deleteTimer(domain: TimeDomain, time: number, namespace = "", scope = this.scope): void {
    this.#changeTimer("delete", domain, time, namespace, scope!);
  }

  late(value: unknown): void {
    this.effects.add({ kind: "late", next: undefined });
    this.emit("late", value, this.timestamp);
  }

  forEachKey(state: DeclaredState, visit: (scope: KeyScope) => Promise<void>): Promise<void> {
    if (this.isDone) {
      this.usedLate("forEachKey");
      return Promise.resolve();
    }
    this.#loops ??= new Set();
    this.#visiting ??= new Set();
    // Loops that are begun together run one after the other. One that a visit begins is inside that visit.
    const before = this.#visiting.size === 0 ? [...this.#loops] : [];
    const loop = Promise.allSettled(before)
      .then(() => this.#visitAll(state, visit))
      .finally(() => this.#loops!.delete(loop));
    this.#loops.add(loop);
    return loop;
  }

  willWrite(slot: Slot): void {
    const { keyed, setup } = this.batch;
    if (keyed.dirtyBytes > setup.operator.memoryMb * 2 ** 20 * MAX_DIRTY_SHARE) {
      throw new WeirflowError(
        `One record has changed more state than fits into the function's ${setup.operator.memoryMb} MB. Spread the change over several records or timers, or raise the operator's "memory".`,
      );
    }
    this.#undo = { slot, cell: slot.cell, earlier: this.#undo };
  }

  didHide(prefix: string): void {
    this.#hidden = [...(this.#hidden ?? []), prefix];
  }

  usedLate(what: string): void {
    if (this.failure) return;
    const error = this.isDone ? this.batch.usedLate(this, what) : new LateUse(what);
    if (!error) return;
    // Only a visit of `forEachKey` ends before its work does.
    this.fail(error);
    throw error;
  }

  /** Takes back every write, once the operations under way have ended. From then on, nothing that it does counts. */
  async undo(): Promise<void> {
    const { keyed } = this.batch;
    this.failure ??= { error: undefined };
    const scopes = [this.scope, ...(this.#visiting ?? [])];
    await Promise.all(scopes.map((scope) => scope?.close()));
    for (const scope of scopes) scope?.abandon();
    for (; this.#undo; this.#undo = this.#undo.earlier) keyed.set(this.#undo.slot, this.#undo.cell);
    for (const prefix of this.#hidden?.splice(0) ?? []) keyed.hidden.delete(prefix);
  }

  protected override end(): void {
    this.scope?.close();
    if (this.#visiting) for (const scope of this.#visiting) scope.close();
    super.end();
  }

  #finish(): void {
    if (this.isDone) return;
    if (!this.scope?.isBusy && !this.#loops?.size) {
      this.end();
      return;
    }
    const rest = async (): Promise<void> => {
      if (this.#loops?.size) await Promise.all(this.#loops);
      else this.leave();
      await this.scope?.awaitOperations();
    };
    rest().then(
      () => this.#finish(),
      (error) => this.fail(error),
    );
  }

  async #visitAll(state: DeclaredState, visit: (scope: KeyScope) => Promise<void>): Promise<void> {
    const { keyed, setup, now } = this.batch;
    const outer = this.scope;
    for await (const key of keysWith(keyed, setup.keyGroups, state, now, this)) {
      if (this.isDone) return;
      const scope = new KeyScope(keyed, key, now, this);
      this.#visiting!.add(scope);
      this.scope = scope;
      try {
        await visit(scope);
        await scope.awaitOperations();
      } finally {
        await scope.close();
        this.#visiting!.delete(scope);
        this.scope = outer;
      }
    }
  }

  #changeTimer(kind: "set" | "delete", domain: TimeDomain, time: number, namespace: string, scope: KeyScope): void {
    if (scope.isClosed) this.usedLate("A timer");
    else this.effects.add({ kind, timer: makeTimer(domain, time, scope.key, namespace), next: undefined });
  }
}
