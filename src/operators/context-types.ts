import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Time } from "../codec/time.js";
import type { BroadcastDescriptor, KeyedDescriptor, OperatorDescriptor } from "../state/descriptors.js";
import type { MapState, ReadonlyMapState } from "../state/handles.js";
import type { TimeDomain } from "../state/timers.js";

declare global {
  /** So that the declarations compile in a project that has the types of neither Node nor the DOM. */
  interface AbortSignal {
    /** Whether the work has been given up on. */
    readonly aborted: boolean;
  }
}

// The type of each context leaves out what is not allowed in it.

/** Declares the type of an output: `shape<T>()`, or any Standard Schema. It is not checked at run time. */
export type Shape<T> = StandardSchemaV1<unknown, T>;

/**
 * Names the type of an output, for `emits` and `sides`, where TypeScript cannot infer it. It checks nothing at run
 * time.
 *
 * @example
 * orders.process("check", {
 *   emits: shape<Order>(),
 *   sides: { free: shape<string>() },
 *   onRecord: (order, ctx) => (order.cents > 0 ? ctx.emit(order) : ctx.emitTo("free", order.id)),
 * });
 */
export function shape<T>(): Shape<T> {
  return { "~standard": { version: 1, vendor: "weirflow", validate: (value) => ({ value: value as T }) } };
}

export type Shapes<Sides> = { readonly [Name in keyof Sides]: Shape<Sides[Name]> };
/** Stands for no states or no side outputs, where you name a context's type. */
export type NoFields = Record<never, never>;

export type OperatorStates = Readonly<Record<string, OperatorDescriptor>>;
export type KeyedStates = Readonly<Record<string, KeyedDescriptor | OperatorDescriptor>>;
export type WithBroadcast<States extends KeyedStates> = Readonly<Record<string, States[string] | BroadcastDescriptor>>;

type HandleOf<Descriptor, Writable extends boolean> =
  Descriptor extends BroadcastDescriptor<infer K, infer V>
    ? Writable extends true
      ? MapState<K, V>
      : ReadonlyMapState<K, V>
    : Descriptor extends KeyedDescriptor<infer Handle> | OperatorDescriptor<infer Handle>
      ? Handle
      : never;

/** The type of `ctx.state` for these declarations, as in `Handles<typeof state>`. */
export type Handles<States, Writable extends boolean = false> = {
  readonly [Name in keyof States]: HandleOf<States[Name], Writable>;
};

type KeyedNames<States> = { [Name in keyof States]: States[Name] extends KeyedDescriptor ? Name : never }[keyof States];

/** The states that need no key. */
export type UnkeyedHandles<States, Writable extends boolean> = Omit<Handles<States, Writable>, KeyedNames<States>>;

export interface TaskContext {
  /** Which of the operator's parallel subtasks this is, counted from 0. */
  readonly subtask: number;
  /** How many subtasks the operator has. */
  readonly parallelism: number;
  /** Processing time, in epoch milliseconds. */
  now(): number;
}

/** What a handler gets beside its record. Do not use it after the handler has returned. */
export interface Context<State, Out, Sides> extends TaskContext {
  /** The same on every retry, so it can be the idempotency key of a call to another service. */
  readonly recordId: string;
  /** Aborted when the record times out or fails. Pass it to `fetch` and the like. */
  readonly signal: AbortSignal;
  /** Event time, if there is one. */
  readonly timestamp: number | undefined;
  /**
   * The event time up to which no more records are expected. It is -Infinity at first, and Infinity at the end of
   * input.
   */
  readonly watermark: number;
  /** The states that the definition declares, under the same names. Await reads; writes need no `await`. */
  readonly state: State;
  /**
   * Sends a record to the next operator. Call it any number of times. The record is committed together with the changes
   * to state, so nothing comes out of a handler that throws.
   *
   * It gets the timestamp of the record that is being handled, or the time of the event timer that has fired. From a
   * processing timer it gets none. For another timestamp, emit from an event timer that is set to that time, or put the
   * time into the value and call `withEventTime` after this operator, which also starts a watermark of its own.
   *
   * @example
   * orders.process("lines", {
   *   emits: shape<{ sku: string }>(),
   *   onRecord(order, ctx) {
   *     for (const line of order.lines) ctx.emit(line);
   *   },
   * });
   */
  emit(value: Out): void;
  /**
   * Sends a record to a side output that `sides` declares, with the timestamp that `emit` gives.
   * Read it with `side(name)`.
   */
  emitTo<Name extends keyof Sides & string>(side: Name, value: Sides[Name]): void;
}

/** The current key's timers of one kind of time. */
export interface Timers {
  /** Has `onTimer` called for this key at that time. Setting the same time twice for one key sets one timer. */
  set(time: Time): void;
  /** Cancels this key's timer for exactly that time, if there is one. */
  delete(time: Time): void;
}

/** The context of a handler after `keyBy`. Its keyed state and its timers are those of the current key. */
export interface KeyedContext<K, State, Out, Sides> extends Context<State, Out, Sides> {
  /** What `keyBy` gave for the record, or the key whose timer has fired. */
  readonly key: K;
  /**
   * `event` timers fire when the watermark reaches their time, and `processing` timers when the clock does. Both are
   * stored like state, and no function runs while they wait.
   *
   * @example
   * orders
   *   .keyBy((order) => order.id)
   *   .process("remind", {
   *     emits: shape<string>(),
   *     onRecord: (_order, ctx) => ctx.timers.processing.set(ctx.now() + 15 * 60_000),
   *     onTimer: (_timer, ctx) => ctx.emit(ctx.key),
   *   });
   */
  readonly timers: Readonly<Record<TimeDomain, Timers>>;
}

/** The context of `onBroadcast` and `onEnd` in a keyed operator, which have no key of their own. */
export interface AllKeysContext<K, States, Out, Sides, Writable extends boolean>
  extends Context<UnkeyedHandles<States, Writable>, Out, Sides> {
  /** Visits each key of this subtask that has the state, one at a time. */
  forEachKey<Name extends KeyedNames<States> & string>(
    stateName: Name,
    visit: (key: K, state: Handles<States>[Name], ctx: KeyedContext<K, Handles<States>, Out, Sides>) => unknown,
  ): Promise<void>;
}

/** What `initializeState` is given. */
export interface InitializeContext<States> extends TaskContext {
  /** The operator's states that need no key. */
  readonly state: UnkeyedHandles<States, true>;
  /** Whether any committed state exists. */
  readonly isRestored: boolean;
}

/** What `snapshotState` is given. */
export interface SnapshotContext<States> extends TaskContext {
  /** The operator's states that need no key. */
  readonly state: UnkeyedHandles<States, false>;
  /** The id of the checkpoint that is being taken, or undefined at an ordinary commit. */
  readonly checkpointId: number | undefined;
  /** That checkpoint's time in epoch milliseconds, or undefined at an ordinary commit. */
  readonly checkpointTime: number | undefined;
}

/** The timer that has fired. */
export interface TimerInfo {
  /** The time that it was set for, in epoch milliseconds. */
  readonly time: number;
  /** Whether it was set in event time or in processing time. */
  readonly domain: TimeDomain;
}

export interface Hooks<States> {
  /** Declares the operator's states by name, such as `{ views: valueState<number>() }`. By default it has none. */
  readonly state?: States;
  /** Runs whenever a function starts without its memory. Load local variables from operator state here. */
  initializeState?(ctx: InitializeContext<States>): unknown;
  /** Runs before every commit. Save local variables to operator state here. */
  snapshotState?(ctx: SnapshotContext<States>): unknown;
  /** May be repeated, and may skip ids: it covers every checkpoint up to this one. */
  onCheckpointComplete?(id: number): unknown;
}

interface Definition<States, Out, Sides> extends Hooks<States> {
  /** The type of what `ctx.emit` takes, as `shape<T>()`. By default it is `unknown`. */
  readonly emits?: Shape<Out>;
  /** Declares side outputs for `ctx.emitTo`, as `{ name: shape<T>() }`. By default there is only `"errors"`. */
  readonly sides?: Shapes<Sides>;
}

interface UnkeyedDefinition<States, Out, Sides> extends Definition<States, Out, Sides> {
  /** Runs once on each subtask when the input has ended, as at the end of a file or at a stop with drain. */
  onEnd?(ctx: Context<Handles<States>, Out, Sides>): unknown;
}

interface KeyedDefinition<K, States, Out, Sides> extends Definition<States, Out, Sides> {
  /** Runs when a timer of `ctx.timers` fires, with the state of the key that set it. */
  onTimer?(timer: TimerInfo, ctx: KeyedContext<K, Handles<States>, Out, Sides>): unknown;
  /**
   * Runs once on each subtask when the input has ended and the event timers have fired. `ctx.forEachKey` visits the
   * keys.
   */
  onEnd?(ctx: AllKeysContext<K, States, Out, Sides, false>): unknown;
}

/** What `process` takes on a stream without a key. */
export interface ProcessDefinition<T, States, Out, Sides> extends UnkeyedDefinition<States, Out, Sides> {
  /** Runs for each record, and may be async. If it throws, its changes are undone and `onError` applies. */
  onRecord(value: T, ctx: Context<Handles<States>, Out, Sides>): unknown;
}

/** What `process` takes after `keyBy`. */
export interface KeyedProcessDefinition<T, K, States, Out, Sides> extends KeyedDefinition<K, States, Out, Sides> {
  /**
   * Runs for each record, with its key's state, and may be async. If it throws, its changes are undone and `onError`
   * applies.
   */
  onRecord(value: T, ctx: KeyedContext<K, Handles<States>, Out, Sides>): unknown;
}

/** What `process` takes on two connected streams. */
export interface CoProcessDefinition<L, R, States, Out, Sides> extends UnkeyedDefinition<States, Out, Sides> {
  /** Runs for each record of the stream on which `connect` was called. */
  onLeft(value: L, ctx: Context<Handles<States>, Out, Sides>): unknown;
  /** Runs for each record of the stream that was passed to `connect`. */
  onRight(value: R, ctx: Context<Handles<States>, Out, Sides>): unknown;
}

/** What `process` takes on two connected keyed streams. */
export interface KeyedCoProcessDefinition<L, R, K, States, Out, Sides> extends KeyedDefinition<K, States, Out, Sides> {
  /** Runs for each record of the stream on which `connect` was called, with its key's state. */
  onLeft(value: L, ctx: KeyedContext<K, Handles<States>, Out, Sides>): unknown;
  /** Runs for each record of the stream that was passed to `connect`, with its key's state. */
  onRight(value: R, ctx: KeyedContext<K, Handles<States>, Out, Sides>): unknown;
}

/** What `process` takes on a stream that is connected to a broadcast one. */
export interface BroadcastProcessDefinition<T, B, States, Out, Sides> extends ProcessDefinition<T, States, Out, Sides> {
  /** Runs on every subtask for each broadcast record. It is the only handler that can write broadcast state. */
  onBroadcast(value: B, ctx: Context<Handles<States, true>, Out, Sides>): unknown;
}

/** What `process` takes on a keyed stream that is connected to a broadcast one. */
export interface KeyedBroadcastProcessDefinition<T, B, K, States, Out, Sides>
  extends KeyedProcessDefinition<T, K, States, Out, Sides> {
  /** Runs on every subtask for each broadcast record. It is the only handler that can write broadcast state. */
  onBroadcast(value: B, ctx: AllKeysContext<K, States, Out, Sides, true>): unknown;
}

/** A function is called once for each task instance, so that it can have local variables. */
export type PerTask<Def> = Def | (() => Def);
