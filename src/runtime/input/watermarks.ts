import { clampTime, MAX_TIME, MIN_TIME } from "../../codec/time.js";
import type { EventTimeTransform } from "../../job/graph.js";
import type { EventTimes, Quiet } from "../../log/progress.js";

interface Input {
  readonly watermark?: number;
  readonly idle?: boolean;
  readonly ended?: boolean;
}

/**
 * The watermark of several inputs: the lowest among the active ones, or the highest if all are idle. An input that
 * has ended does not count, so that it cannot close every window while the others are only idle.
 */
export function combine(inputs: readonly Input[]): { readonly watermark: number; readonly idle: boolean } {
  let lowestActive = Infinity;
  let highestIdle = -Infinity;
  for (const { watermark = MIN_TIME, idle, ended } of inputs) {
    if (ended || watermark === MAX_TIME) continue;
    if (idle) highestIdle = Math.max(highestIdle, watermark);
    else lowestActive = Math.min(lowestActive, watermark);
  }
  if (lowestActive !== Infinity) return { watermark: lowestActive, idle: false };
  return highestIdle === -Infinity ? { watermark: MAX_TIME, idle: false } : { watermark: highestIdle, idle: true };
}

interface Partition {
  /** Its highest timestamp. `combine` treats it as a watermark, and the delay is taken off afterwards. */
  watermark: number;
  seenAt: number;
  idle: boolean;
}

/** The partition of records that name none. */
export const ANY = "";

const LOOK_AGAIN_MS = 1000;

/** One `withEventTime` during a batch. Each partition of a source has a watermark of its own. */
export class WatermarkGenerator {
  watermark: number;
  #isHeld = false;
  #quiet: Quiet | undefined;
  #hasSeenRecord = false;
  #hasSeenNewest = false;
  readonly #partitions = new Map<string, Partition>();

  constructor(
    readonly transform: EventTimeTransform,
    private readonly feeds: readonly string[],
    state: EventTimes | undefined,
    private readonly now: number,
  ) {
    this.watermark = state?.watermark ?? MIN_TIME;
    for (const [name, watermark, seenAt, idle = false] of state?.partitions ?? []) {
      this.#partitions.set(name, { watermark, seenAt, idle });
    }
    if (transform.advanceAfterMs !== null) this.#quiet = state?.quiet ?? this.#quietFromNow();
  }

  /** Whether it has partitions and all are idle. */
  get isIdle(): boolean {
    return this.#partitions.size > 0 && [...this.#partitions.values()].every(({ idle }) => idle);
  }

  /** The highest timestamp that it has seen. */
  get highest(): number {
    return Math.max(MIN_TIME, ...[...this.#partitions.values()].map(({ watermark }) => watermark));
  }

  /** When the next partition turns idle if nothing comes. */
  get idleAt(): number {
    const active = [...this.#partitions.values()].filter(({ idle }) => !idle);
    return active.reduce(
      (first, { seenAt }) => Math.min(first, seenAt + (this.transform.idleAfterMs ?? Infinity)),
      Infinity,
    );
  }

  /** How its event time goes on, if it has `advanceAfter`. */
  get quiet(): Quiet | undefined {
    return this.#hasSeenRecord && this.#quiet ? this.#quietFromNow() : this.#quiet;
  }

  /**
   * For a task whose input has been silent. It was read to its end at `readToEndAt`, if at all, and the first timer
   * after the task waits for the clock's time `dueAt`.
   */
  passSilence(dueAt: number | undefined, readToEndAt: number | undefined): void {
    const quiet = this.#quiet;
    if (!quiet || this.#hasSeenRecord || this.now < quiet.at) return;
    const isDue = dueAt !== undefined && dueAt <= this.now;
    this.#quiet = { ...quiet, lookAt: isDue ? undefined : dueAt };
    if (!isDue || readToEndAt === undefined || this.#isHeld) return;
    // A subtask that has never had a record has no time of its own, and must not hold the others back.
    if (quiet.from === null) for (const partition of this.#partitions.values()) partition.idle = true;
    else {
      this.watermark = Math.max(this.watermark, clampTime(quiet.from + readToEndAt - quiet.at));
      this.#quiet = { ...quiet, lookAt: this.now + LOOK_AGAIN_MS };
    }
  }

  observe(name: string, timestamp: number): void {
    this.#hasSeenRecord = true;
    const partition = this.#partitions.get(name) ?? this.#add(name);
    partition.seenAt = this.now;
    partition.idle = false;
    if (timestamp <= partition.watermark) return;
    this.#hasSeenNewest ||= this.#quiet !== undefined && timestamp > this.highest;
    partition.watermark = timestamp;
    if (this.#partitions.size === 1) this.#raiseTo(timestamp);
    else this.#advance();
  }

  /** While it is held, it notes timestamps and its watermark stays. */
  hold(isHeld: boolean): void {
    this.#isHeld = isHeld;
    if (!isHeld) this.#advance();
  }

  /** The watermark waits for these partitions too. Without any, it waits for whichever comes first. */
  expect(names: readonly string[]): void {
    for (const name of names) if (!this.#partitions.has(name)) this.#add(name);
    if (this.#partitions.size === 0) this.#add(ANY);
  }

  /** The watermark no longer waits for any other. */
  keepOnly(names: readonly string[]): void {
    for (const name of this.#partitions.keys()) if (!names.includes(name)) this.#partitions.delete(name);
    // A subtask that has no partition must not hold the others back. With a time of its own, each batch would differ.
    if (names.length === 0) this.#partitions.set(ANY, { watermark: MIN_TIME, seenAt: 0, idle: true });
    this.#advance();
  }

  /** The watermark waits for these again before the records of any other can move it, and they are looked at again soon. */
  wake(hasRecords: (partition: string) => boolean): void {
    const { idleAfterMs } = this.transform;
    if (idleAfterMs === null) return;
    for (const [name, partition] of this.#partitions) {
      if (!hasRecords(name)) continue;
      partition.idle = false;
      partition.seenAt = Math.max(partition.seenAt, this.now - Math.max(0, idleAfterMs - LOOK_AGAIN_MS));
    }
  }

  /** For a task that had read all its input at that time: a partition that waits its turn is not silent. */
  markIdle(readToEndAt: number): void {
    for (const partition of this.#partitions.values()) {
      if (partition.seenAt + (this.transform.idleAfterMs ?? Infinity) <= readToEndAt) partition.idle = true;
    }
    this.#advance();
  }

  state(): EventTimes {
    const partitions = [...this.#partitions].map(([name, { watermark, seenAt, idle }]): EventTimes["partitions"][0] =>
      idle ? [name, watermark, seenAt, true] : [name, watermark, seenAt],
    );
    return { feeds: this.feeds, watermark: this.watermark, partitions, quiet: this.quiet };
  }

  #quietFromNow(): Quiet {
    const { highest, transform } = this;
    const at = this.now + transform.advanceAfterMs!;
    if (highest === MIN_TIME) return { from: null, at };
    const from = clampTime(Math.max(highest - transform.maxDelayMs - 1, this.watermark, this.#gainedByClock()));
    return { from, at, lookAt: at };
  }

  /** A repeat or a straggler says nothing new of the time, so what the clock has added stays. */
  #gainedByClock(): number {
    const quiet = this.#quiet;
    if (!quiet || quiet.from === null || this.#hasSeenNewest) return MIN_TIME;
    return quiet.from + Math.max(0, this.now - quiet.at);
  }

  #add(name: string): Partition {
    if (this.#partitions.get(ANY)?.watermark === MIN_TIME) this.#partitions.delete(ANY);
    const partition = { watermark: MIN_TIME, seenAt: this.now, idle: false };
    this.#partitions.set(name, partition);
    return partition;
  }

  #advance(): void {
    if (this.#partitions.size > 0) this.#raiseTo(combine([...this.#partitions.values()]).watermark);
  }

  #raiseTo(timestamp: number): void {
    if (this.#isHeld) return;
    this.watermark = Math.max(this.watermark, clampTime(timestamp - this.transform.maxDelayMs - 1));
  }
}
