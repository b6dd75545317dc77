import type { Stored } from "../../codec/values.js";
import type { KeyValue } from "../../state/key-groups.js";
import type { Key } from "../../state/keys.js";
import type { Timer } from "../../state/timers.js";

interface Link {
  next: Effect | undefined;
}

/** A record on its way to an edge. */
export interface Routed extends Link {
  readonly kind: "record";
  readonly edge: number;
  readonly key: KeyValue | undefined;
  readonly value: Stored;
  readonly timestamp: number | undefined;
}

/** A timestamp that a `withEventTime` has assigned. It follows its record, as the watermark does. */
interface Observed extends Link {
  readonly kind: "timestamp";
  readonly generator: number;
  readonly timestamp: number;
}

interface TimerChange extends Link {
  readonly kind: "set" | "delete";
  readonly timer: Timer;
}

interface Late extends Link {
  readonly kind: "late";
}

export type Effect = Routed | Observed | TimerChange | Late;

/** What a call of an operator has done besides writing state. Most have one or two, and an array makes room for 17. */
export class Effects {
  first: Effect | undefined;
  #last: Effect | undefined;

  add(effect: Effect): void {
    if (this.#last) this.#last.next = effect;
    else this.first = effect;
    this.#last = effect;
  }

  clear(): void {
    this.first = undefined;
    this.#last = undefined;
  }
}

/** The record or timer that has had some effects. */
export interface Cause {
  readonly effects: Effects;
  readonly id: string;
  readonly key: Key | undefined;
  /** What a dead letter or an exception shows of it. */
  readonly content: Stored;
  /** Undefined if its timestamps move no watermark. */
  readonly partition: string | undefined;
}
