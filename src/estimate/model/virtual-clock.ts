import { setImmediate } from "node:timers/promises";
import type { Clock } from "../../platform/ports.js";

/** Time that passes only when everything waits, in whole milliseconds. */
export class VirtualClock implements Clock {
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
      this.#now = this.#times.pop() ?? this.#now;
      const due = this.#sleepers.get(this.#now) ?? [];
      this.#sleepers.delete(this.#now);
      for (const wake of due) wake();
    }
    if (this.#failures.length > 0) throw this.#failures[0];
  }
}
