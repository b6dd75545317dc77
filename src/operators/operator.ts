import type { SinkRecord } from "../platform/ports.js";
import type { OperatorType } from "../snapshots/manifest.js";
import type { DeclaredState } from "../state/declared.js";
import type { StateDescriptor } from "../state/descriptors.js";
import type { KeyScope } from "../state/key-scope.js";
import type { OperatorStore } from "../state/operator-store.js";
import type { TimeDomain, Timer } from "../state/timers.js";
import type { Awaitable } from "../util/awaitable.js";

/** One record, timer or end of input while it is being handled. What it emits and sets takes effect if it succeeds. */
export interface Work {
  readonly id: string;
  readonly version: number;
  /** Names the input channel. */
  readonly channel: string;
  readonly timestamp: number | undefined;
  readonly watermark: number;
  readonly now: number;
  /** Undefined where there is no key. */
  readonly scope: KeyScope | undefined;
  emit(side: string | null, value: unknown, timestamp: number | undefined): void;
  setTimer(domain: TimeDomain, time: number, namespace?: string): void;
  deleteTimer(domain: TimeDomain, time: number, namespace?: string): void;
  /** Counts the record as late and sends it to the `"late"` side output. */
  late(value: unknown): void;
  /** Calls `visit` for each key that has this state, with `scope` set to that key. */
  forEachKey(state: DeclaredState, visit: () => Promise<void>): Promise<void>;
}

export interface CheckpointInfo {
  readonly id: number;
  readonly time: number;
}

/** What the runtime gives an operator instance. */
export interface OperatorHost {
  readonly job: string;
  readonly uid: string;
  readonly subtask: number;
  readonly parallelism: number;
  readonly deadLetters: boolean;
  readonly states: ReadonlyMap<string, DeclaredState>;
  readonly operatorState: OperatorStore;
  now(): number;
  newId(): string;
  print(records: readonly SinkRecord[]): void;
  delivered(channel: string, records: readonly SinkRecord[]): Awaitable<void>;
}

/** What an operator may do as its batch ends. */
export interface BatchEnd {
  /** Set where the batch ends at a barrier. */
  readonly checkpoint: CheckpointInfo | undefined;
  deadLetter(id: string, value: unknown, error: unknown): void;
}

/** An operator instance. It lives as long as its function keeps its memory. */
export interface Operator {
  open?(isRestored: boolean): Awaitable<void>;
  /** May return a promise of any kind. Without it, records pass through as they are. */
  onRecord?(work: Work, value: unknown, input: 0 | 1): unknown;
  onTimer?(work: Work, timer: Timer): unknown;
  onEnd?(work: Work): unknown;
  beforeCommit?(end: BatchEnd): Promise<void>;
  onCommitted?(): void;
  /** The batch is certain not to be in the log. */
  onDiscard?(): Promise<void>;
  onCheckpointComplete?(id: number): Promise<void>;
}

export interface OperatorDefinition {
  readonly type: OperatorType;
  readonly layout?: string;
  readonly states: Readonly<Record<string, StateDescriptor>>;
  /** Its side outputs, other than `"errors"`. */
  readonly sides: readonly string[];
  /** It has variables or operator state that records share, so it handles them one at a time. */
  readonly sequential: boolean;
  readonly listens: boolean;
  create(host: OperatorHost): Operator;
}
