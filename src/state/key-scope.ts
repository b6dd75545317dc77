import type { Awaitable } from "../util/awaitable.js";
import { WeirflowError } from "../util/errors.js";
import type { Cell, Row } from "./cell.js";
import type { KeyedStore, Slot } from "./keyed-store.js";
import type { Key } from "./keys.js";

interface Undo {
  readonly slot: Slot;
  readonly cell: Slot["cell"];
  readonly earlier: Undo | undefined;
}

/** One record's or timer's access to the state of its key. Operations take effect in the order of their calls. */
export class KeyScope {
  /** The last operation that is still waiting for a read. It never rejects. */
  #pending: Promise<void> | undefined;
  #failure: { readonly error: unknown } | undefined;
  #undo: Undo | undefined;
  #closed = false;

  constructor(
    private readonly store: KeyedStore,
    readonly key: Key,
    readonly now: number,
    private readonly undoable: boolean,
  ) {}

  /** Whether `awaitOperations` has anything to wait for or to report. */
  get isBusy(): boolean {
    return this.#pending !== undefined || this.#failure !== undefined;
  }

  get hasWritten(): boolean {
    return this.#undo !== undefined;
  }

  read(address: string): Awaitable<Cell | null> {
    return this.store.read(this.key.group, address);
  }

  write(address: string, cell: Cell | null): void {
    const slot = this.store.slot(this.key.group, address);
    if (this.undoable) this.#undo = { slot, cell: slot.cell, earlier: this.#undo };
    const { longText } = this.key;
    this.store.set(slot, cell && longText !== undefined ? { ...cell, k: longText } : cell);
  }

  scan(prefix: string, from?: string, to?: string): AsyncGenerator<Row> {
    return this.store.scan(this.key.group, prefix, from, to);
  }

  /** Runs an operation whose result the caller awaits. */
  ask<T>(operation: () => Awaitable<T>): Promise<T> {
    try {
      return Promise.resolve(this.#inTurn(operation));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Runs an operation that the caller does not await. If it fails, so does the record, hit or miss alike. */
  tell(operation: () => Awaitable<void>): void {
    this.#checkOpen();
    try {
      const result = this.#inTurn(operation);
      if (result instanceof Promise) result.catch((error) => this.#fail(error));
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

  close(): void {
    this.#closed = true;
  }

  /** Takes back every write, once the operations under way have ended. */
  async undo(): Promise<void> {
    this.#closed = true;
    while (this.#pending) await this.#pending;
    for (; this.#undo; this.#undo = this.#undo.earlier) this.store.set(this.#undo.slot, this.#undo.cell);
  }

  #inTurn<T>(operation: () => Awaitable<T>): Awaitable<T> {
    this.#checkOpen();
    const result = this.#pending ? this.#pending.then(operation) : operation();
    if (result instanceof Promise) {
      const done = (): void => {
        if (this.#pending === pending) this.#pending = undefined;
      };
      const pending: Promise<void> = result.then(done, done);
      this.#pending = pending;
    }
    return result;
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
  }

  #checkOpen(): void {
    if (this.#closed) throw usedAfterItsRecord("State");
  }
}

export function usedAfterItsRecord(what: string): WeirflowError {
  return new WeirflowError(
    `${what} was used after its record had been handled. Await all work inside the handler, and do not keep ctx for later.`,
  );
}
