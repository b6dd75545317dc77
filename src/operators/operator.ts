import type { Stored } from "../codec/values.js";
import type { SinkRecord } from "../platform/ports.js";
import type { OperatorType } from "../snapshots/manifest.js";
import type { DeclaredState } from "../state/declared.js";
import type { StateDescriptor } from "../state/descriptors.js";
import type { KeyScope } from "../state/key-scope.js";
import type { OperatorAccess } from "../state/operator-store.js";
import type { TimeDomain, Timer } from "../state/timers.js";
import type { Awaitable } from "../util/awaitable.js";
import { WeirflowError } from "../util/errors.js";

/** One record, timer or end of input while it is being handled. What it emits and sets takes effect if it succeeds. */
export interface Work {
  readonly id: string;
  readonly timestamp: number | undefined;
  readonly watermark: number;
  readonly now: number;
  /** Undefined where there is no key. */
  readonly scope: KeyScope | undefined;
  /** Aborted when the work fails, times out or is taken back. */
  readonly signal: AbortSignal;
  readonly isDone: boolean;
  /** Waits for a place within the operator's concurrency. Process functions and sources have one from the start. */
  enter(): Awaitable<void>;
  emit(side: string | null, value: unknown, timestamp: number | undefined): void;
  setTimer(domain: TimeDomain, time: number, namespace?: string, scope?: KeyScope): void;
  deleteTimer(domain: TimeDomain, time: number, namespace?: string, scope?: KeyScope): void;
  /** Counts the record as late and sends it to the `"late"` side output. */
  late(value: unknown): void;
  /** Calls `visit` for each key that has this state. */
  forEachKey(state: DeclaredState, visit: (scope: KeyScope) => Promise<void>): Promise<void>;
}

/** What a window held when its firing became a dead letter. */
export interface SetAside {
  readonly start: number;
  readonly end: number;
  /** The accumulator, of this version, or the records. */
  readonly content: Stored;
  readonly version: number;
  /** Set where the content is a list of accumulators that are still to be merged. */
  readonly isSliced?: true;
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
  readonly timeoutMs: number | undefined;
  readonly states: ReadonlyMap<string, DeclaredState>;
  readonly operatorState: OperatorAccess;
  now(): number;
  newId(): string;
  /** Gives the function that cancels it. */
  timer(ms: number, fire: () => void): () => void;
  /** Shows in the log and the job's status. Each kind is told at most once in ten minutes. */
  warn(kind: string, describe: () => string): void;
  print(records: readonly SinkRecord[]): void;
  delivered(channel: string, records: readonly SinkRecord[]): Awaitable<void>;
}

/** What an operator may do as its batch ends. */
export interface BatchEnd {
  /** Set where the batch ends at a barrier. */
  readonly checkpoint: CheckpointInfo | undefined;
  /** Aborted if the batch is given up on. */
  readonly signal: AbortSignal;
  /** Set where a record that fails is to be set aside. */
  readonly deadLetter: ((record: SinkRecord, error: unknown) => void) | undefined;
}

/** An operator instance. It lives as long as its function keeps its memory. */
export interface Operator {
  open?(isRestored: boolean): Awaitable<void>;
  /** May return a promise of any kind. Without it or `collect`, records pass through as they are. */
  onRecord?(work: Work, value: unknown, input: 0 | 1): unknown;
  /** A sink has this in its place. `channel` names the input that the record came through. */
  collect?(record: SinkRecord, channel: string): void;
  onTimer?(work: Work, timer: Timer): unknown;
  /** In place of a timer that has become a dead letter. It calls none of the user's code. */
  setAside?(work: Work, timer: Timer): Promise<SetAside | undefined>;
  /** The retry of that letter. */
  fireSetAside?(work: Work, window: SetAside): unknown;
  onEnd?(work: Work): unknown;
  beforeCommit?(end: BatchEnd): Promise<void>;
  onCommitted?(): void;
  /** The batch is certain not to be in the log. */
  onDiscard?(): Promise<void>;
  /** With `"more"`, what it has done is committed, and it is called again. It should stop once `hasTime` is false. */
  // biome-ignore lint/suspicious/noConfusingVoidType: most have nothing to say
  onCheckpointComplete?(id: number, hasTime: () => boolean): Promise<"more" | void>;
}

export const CALL_OPTION_NAMES = ["concurrency", "timeout"] as const;

export interface OperatorDefinition {
  readonly type: OperatorType;
  readonly layout?: string;
  readonly states: Readonly<Record<string, StateDescriptor>>;
  /** Its side outputs, other than `"errors"`. */
  readonly sides: readonly string[];
  /** It has variables or operator state that records share, so it handles them one at a time. */
  readonly sequential: boolean;
  readonly listens: boolean;
  /** The options that it takes besides those of every operator. */
  readonly options?: readonly string[];
  /** Its `timeout` is for each of the calls that it makes for a record, and it sees to that itself. */
  readonly timesItsCalls?: boolean;
  readonly defaults?: { readonly concurrency: number; readonly timeoutMs: number };
  create(host: OperatorHost): Operator;
}

export function timedOut(timeoutMs: number): WeirflowError {
  return new WeirflowError(
    `It timed out after ${timeoutMs} ms. Look for a call that hangs, or raise the operator's "timeout".`,
  );
}
