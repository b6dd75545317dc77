import { setImmediate, setTimeout } from "node:timers/promises";
import type { Clock } from "../../platform/ports.js";
import { WeirflowError } from "../../util/errors.js";

const MAX_HOLD_MS = 10_000;

/** Time that passes only when everything waits, in whole milliseconds. */
export class VirtualClock implements Clock {
  /** How many functions are waiting for something outside the model, such as a timer or the network. */
  holders = 0;
  /** The real time for which they have held the clock. */
  heldMs = 0;
  readonly #sleepers = new Map<number, (() => void)[]>();
  /** The times in `#sleepers`, latest first. */
  readonly #times: number[] = [];
  readonly #failures: unknown[] = [];
  #now: number;

  constructor(start: number) {
    this.#now = start;
  }

  now(): number {
    return this.#now;
  }

  sleep(ms: number): Promise<void> {
    const at = this.#now + Math.max(0, Math.round(ms));
    return new Promise((wake) => {
      if (this.#sleepers.get(at)?.push(wake)) return;
      this.#sleepers.set(at, [wake]);
      this.#times.splice(this.#times.findLastIndex((other) => other > at) + 1, 0, at);
    });
  }

  /** Lets work go on by itself. If it fails, so does whoever is letting time pass. */
  spawn(work: Promise<unknown>): void {
    work.catch((error: unknown) => this.#failures.push(error));
  }

  /** Lets time pass until `isDone`, which is asked whenever something has happened. */
  async runUntil(isDone: () => boolean): Promise<void> {
    for (await setImmediate(); this.#failures.length === 0 && !isDone(); await setImmediate()) {
      if (this.holders > 0) await this.#hold();
      this.#now = this.#times.pop() ?? this.#now;
      const due = this.#sleepers.get(this.#now) ?? [];
      this.#sleepers.delete(this.#now);
      for (const wake of due) wake();
    }
    if (this.#failures.length > 0) throw this.#failures[0];
  }

  async #hold(): Promise<void> {
    const [startedAt, before] = [performance.now(), this.heldMs];
    while (this.holders > 0) {
      await setTimeout(1);
      this.heldMs = before + performance.now() - startedAt;
      if (this.heldMs - before < MAX_HOLD_MS) continue;
      throw new WeirflowError(
        `The job's code has waited for ${MAX_HOLD_MS / 1000} s for something outside the model. Look for a call that does not return, or a promise that never settles.`,
      );
    }
  }
}
