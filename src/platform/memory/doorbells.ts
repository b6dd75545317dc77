import type { Bell, Clock, Doorbells } from "../ports.js";

export class MemoryDoorbells implements Doorbells {
  #ringing: Bell[] = [];
  #wakeUps: { readonly at: number; readonly bell: Bell }[] = [];

  constructor(private readonly clock: Clock) {}

  async ring(bells: readonly Bell[]): Promise<void> {
    this.#ringing.push(...bells);
  }

  async ringLater(bell: Bell, delayMs: number): Promise<void> {
    this.#wakeUps.push({ at: this.clock.now() + Math.ceil(delayMs / 1000) * 1000, bell });
  }

  /** When the next wake-up is due. */
  get nextWakeUpAt(): number | undefined {
    return this.#wakeUps.length === 0 ? undefined : this.#wakeUps.reduce((min, { at }) => Math.min(min, at), Infinity);
  }

  /** Takes all bells of the subtask that has waited longest, among those that `isFree` allows. */
  take(isFree: (bell: Bell) => boolean = () => true): Bell[] {
    const now = this.clock.now();
    this.#ringing.push(...this.#wakeUps.filter(({ at }) => at <= now).map(({ bell }) => bell));
    this.#wakeUps = this.#wakeUps.filter(({ at }) => at > now);

    const first = this.#ringing.find(isFree);
    if (!first) return [];
    const sameTask = (bell: Bell): boolean => bell.operator === first.operator && bell.subtask === first.subtask;
    const taken = this.#ringing.filter(sameTask);
    this.#ringing = this.#ringing.filter((bell) => !sameTask(bell));
    return taken;
  }
}
