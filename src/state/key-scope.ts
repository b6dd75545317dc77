import { type Awaitable, andThen } from "../util/awaitable.js";
import { WeirflowError } from "../util/errors.js";
import type { Cell, Row } from "./cell.js";
import type { KeyedStore, Slot } from "./keyed-store.js";
import type { Key } from "./keys.js";

/** The record or timer that a scope belongs to. */
export interface ScopeOwner {
  /** Comes before each write, so that it can be taken back. */
  willWrite(slot: Slot): void;
  didHide(prefix: string): void;
  /** Its code awaits an operation that has to wait for a request. */
  suspend(): void;
  /** That operation has ended, and the code goes on when this has. */
  resume(): Awaitable<void>;
  /** Throws, unless nothing that the owner does counts any more. */
  usedLate(what: string): void;
}

/** One record's or timer's access to the state of its key. Operations take effect in the order of their calls. */
export class KeyScope {
  /** The last operation that is still waiting for a read. It never rejects. */
  #pending: Promise<void> | undefined;
  #failure: { readonly error: unknown } | undefined;
  #closed = false;
  #isAbandoned = false;
  /** Requests that are under way, and operations that someone awaits. */
  #requests = 0;
  #asked = 0;

  constructor(
    private readonly store: KeyedStore,
    readonly key: Key,
    readonly now: number,
    private readonly owner?: ScopeOwner,
  ) {}

  /** Whether `awaitOperations` has anything to wait for or to report. */
  get isBusy(): boolean {
    return this.#pending !== undefined || this.#failure !== undefined;
  }

  read(address: string): Awaitable<Cell | null> {
    this.#checkInUse();
    const cell = this.store.read(this.key.group, address);
    if (cell instanceof Promise) this.#waitFor(cell);
    return cell;
  }

  write(address: string, cell: Cell | null): void {
    this.#checkInUse();
    const slot = this.store.slot(this.key.group, address);
    this.owner?.willWrite(slot);
    const { longText } = this.key;
    this.store.set(slot, cell && longText !== undefined ? { ...cell, k: longText } : cell);
  }

  scan(prefix: string, from?: string, to?: string): AsyncGenerator<Row> {
    this.#checkInUse();
    return this.store.scan(this.key.group, prefix, { from, to, onRequest: (page) => this.#waitFor(page) });
  }

  /** For a range that fits in memory. */
  rows(prefix: string, from: string, to: string): Awaitable<Row[]> {
    this.#checkInUse();
    return this.store.rows(this.key.group, prefix, { from, to, onRequest: (page) => this.#waitFor(page) });
  }

  /** Removes the rows of a collection. */
  async clear(prefix: string): Promise<void> {
    let count = 0;
    for await (const { address } of this.scan(prefix)) {
      if (++count > this.store.clearRows && this.store.hide(this.key.group, prefix)) this.owner?.didHide(prefix);
      this.write(address, null);
    }
  }

  /** Runs an operation whose result the caller awaits. `reads` is the address that it is going to read, if it knows. */
  ask<T>(operation: () => Awaitable<T>, reads?: string): Promise<T> {
    if (this.#closed) return this.#refuseRead();
    this.#asked++;
    let result: Awaitable<T>;
    try {
      result = this.#inTurn(operation, reads);
    } catch (error) {
      this.#asked--;
      return Promise.reject(error);
    }
    if (result instanceof Promise) return this.#answerLater(result);
    this.#asked--;
    return Promise.resolve(result);
  }

  /** Runs an operation that the caller does not await. If it fails, so does the record, hit or miss alike. */
  tell(operation: () => Awaitable<void>, reads?: string): void {
    if (this.#closed) {
      this.owner?.usedLate("State");
      return;
    }
    try {
      const result = this.#inTurn(operation, reads);
      if (result instanceof Promise) this.#track(result.catch((error) => this.#fail(error)));
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Waits for the operations under way, and throws if one that was not awaited has failed. */
  awaitOperations(): Awaitable<void> {
    if (this.#pending) return this.#pending.then(() => this.awaitOperations());
    if (this.#failure) throw this.#failure.error;
    return undefined;
  }

  get isClosed(): boolean {
    return this.#closed;
  }

  /** It takes no more operations. Resolves once those under way have ended. */
  close(): Promise<void> | undefined {
    this.#closed = true;
    return this.#pending;
  }

  /** Its writes are being taken back. A window or a join that was waiting for a read must not go on to make more. */
  abandon(): void {
    this.#isAbandoned = true;
  }

  #checkInUse(): void {
    if (this.#isAbandoned) throw new LateUse("State");
  }

  #inTurn<T>(operation: () => Awaitable<T>, reads: string | undefined): Awaitable<T> {
    if (!this.#pending) return operation();
    // The request goes out now, with those of the operations before it, and the operation finds its answer in the cache.
    const early = reads === undefined ? undefined : this.store.readEarly(this.key.group, reads);
    if (early) this.#waitFor(early);
    return this.#pending.then(operation);
  }

  #answerLater<T>(result: Promise<T>): Promise<T> {
    if (this.#requests > 0) this.owner?.suspend();
    const goOn = (outcome: () => T): Awaitable<T> => {
      this.#asked--;
      return andThen(this.owner?.resume(), outcome);
    };
    const answer = result.then(
      (value) => goOn(() => value),
      (error) =>
        goOn(() => {
          throw error;
        }),
    );
    this.#track(answer);
    return answer;
  }

  #track(operation: Promise<unknown>): void {
    const done = (): void => {
      if (this.#pending === pending) this.#pending = undefined;
    };
    const pending: Promise<void> = operation.then(done, done);
    this.#pending = pending;
  }

  #waitFor(request: Promise<unknown>): void {
    this.#requests++;
    const done = (): void => void this.#requests--;
    request.then(done, done);
    if (this.#asked > 0) this.owner?.suspend();
  }

  #refuseRead(): Promise<never> {
    try {
      this.owner?.usedLate("State");
    } catch (error) {
      return Promise.reject(error);
    }
    const refusal = Promise.reject(new LateUse("State"));
    refusal.catch(() => {});
    return refusal;
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
  }
}

/** What code gets that goes on after its handler has returned. */
export class LateUse extends WeirflowError {
  constructor(what: string) {
    super(
      `${what} was used after its record had been handled. Await all work inside the handler, and do not keep ctx for later.`,
    );
  }
}
