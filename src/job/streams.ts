import type { Time } from "../codec/time.js";
import type {
  BroadcastProcessDefinition,
  CoProcessDefinition,
  KeyedBroadcastProcessDefinition,
  KeyedCoProcessDefinition,
  KeyedProcessDefinition,
  KeyedStates,
  NoFields,
  OperatorStates,
  PerTask,
  ProcessDefinition,
  WithBroadcast,
} from "../operators/context-types.js";
import type { JoinBounds, JoinResult, OuterJoin } from "../operators/interval-join.js";
import type { CallContext } from "../operators/map-async.js";
import type { Sink } from "../operators/sink.js";
import type { WindowAssigner } from "../operators/windows/assigners.js";
import type { WindowContext, WindowOptions, WindowResult } from "../operators/windows/definition.js";
import type { Aggregator } from "../state/handles.js";
import type { KeyValue } from "../state/key-groups.js";
import type { Duration } from "../util/duration.js";
import type { ErrorInfo } from "../util/errors.js";
import type { MapAsyncOptions, OperatorOptions, ProcessOptions, ReduceOptions } from "./options.js";

/** How `withEventTime` reads timestamps, and how it moves the watermark. */
export interface EventTimeOptions {
  /** How far out of order records may be. Default 0. */
  readonly maxDelay?: Duration;
  /** A partition that has been silent this long stops holding the watermark back. By default it never does. */
  readonly idleAfter?: Duration;
  /**
   * Once the input is read to its end and has been silent this long, event time goes on from the highest timestamp at
   * the pace of the clock, so that the last windows close. A newer timestamp starts that over from its own time, and any
   * other record only pauses it for this long. Where several inputs meet, set `idleAfter` too, or the one with the
   * oldest time holds the others back. By default event time moves only with records.
   */
  readonly advanceAfter?: Duration;
  /** Of numeric timestamps, also when they are bigints or digits in a string. By default numbers are milliseconds. */
  readonly unit?: "s" | "ms" | "us" | "ns";
  /** An IANA name such as `"Europe/Paris"`, for date strings that have no offset. Without it, they are refused. */
  readonly timeZone?: string;
  /** A record that is further ahead of the clock than this fails, and does not move the watermark. By default none does. */
  readonly maxAhead?: Duration;
}

/** A record or timer that was set aside. */
export interface DeadLetter {
  /** The uid of the operator that failed. */
  readonly operator: string;
  /** Names the letter, for retrying or dropping it. */
  readonly recordId: string;
  /** The record's key, where the operator has one. */
  readonly key: unknown;
  /** The record as the operator received it, the text that could not be parsed, or a timer's `{ time, domain }`. */
  readonly value: unknown;
  /** What was thrown. */
  readonly error: ErrorInfo;
  /** Where the firing of a window has failed: its bounds, and its records or its accumulator. */
  readonly window?: { readonly start: number; readonly end: number; readonly content: unknown };
}

/** What every stream can do, with or without a key. */
interface AnyStream<T> {
  /**
   * Replaces each record with what `fn` returns. It runs inside the operator before it, and needs no function of its
   * own. `fn` cannot be async: use `mapAsync` for that.
   *
   * @example
   * orders.map((order) => ({ id: order.id, dollars: order.cents / 100 }));
   */
  map<U>(fn: (value: T) => U): Stream<U>;
  /** Keeps the records that pass the type guard, and narrows their type. */
  filter<U extends T>(fn: (value: T) => value is U): Stream<U>;
  /**
   * Keeps the records for which `fn` returns a truthy value. `fn` cannot be async.
   *
   * @example
   * orders.filter((order) => order.cents >= 10_000);
   */
  filter(fn: (value: T) => unknown): Stream<T>;
  /**
   * Replaces each record with any number of records. `fn` cannot be async.
   *
   * @example
   * orders.flatMap((order) => order.lines);
   */
  flatMap<U>(fn: (value: T) => Iterable<U>): Stream<U>;
  /** Gives the records of this stream and of the others as one stream, in no fixed order between them. */
  union<Others extends readonly unknown[]>(
    ...others: { [I in keyof Others]: AnyStream<Others[I]> }
  ): Stream<T | Others[number]>;
  /**
   * Groups the records by a key, so that the next operator has state, timers and windows for each key. The records of
   * one key are handled one after another. A key is a string, a number, a bigint, a boolean or an array of those.
   *
   * @example
   * const byCustomer = orders.keyBy((order) => order.customer);
   */
  keyBy<K extends KeyValue>(fn: (value: T) => K): KeyedStream<T, K>;
  /**
   * Calls another service for each record, several at once. Results keep the order and the timestamps of their records.
   * A call is made at least once, so give the service `recordId` as an idempotency key if it changes anything.
   *
   * @example
   * orders.mapAsync("price", async (order, { signal }) => ({ ...order, rate: await rateOf(order, signal) }));
   */
  mapAsync<U>(
    uid: string,
    fn: (value: T, ctx: CallContext) => U,
    options?: MapAsyncOptions,
  ): OperatorStream<Awaited<U>>;
  /**
   * Gives each record the time at which it happened, which event-time windows, timers and joins go by. `fn` returns
   * epoch milliseconds, a `Date`, or an ISO 8601 string with its offset.
   *
   * The timestamps also move the watermark, which is the time up to which no more records are expected. A window closes
   * when the watermark reaches its end. Set `advanceAfter` if that must also happen when no more records come.
   *
   * @example
   * orders.withEventTime((order) => order.at, { maxDelay: "10s", advanceAfter: "1m" });
   */
  withEventTime(fn: (value: T) => Time | bigint, options?: EventTimeOptions): Stream<T>;
  /**
   * Every subtask of the operator that it is connected to gets every record. That operator's event time waits for this
   * stream too, so where it has event timers or feeds a window, give this stream a time that turns idle.
   *
   * @example
   * const rules = job.source("rules", sources.http()).withEventTime(() => 0, { idleAfter: "1s" }).broadcast();
   */
  broadcast(): BroadcastStream<T>;
  /** Deals the records out in turn, which gives up their order. Otherwise a subtask's records stay together. */
  rebalance(): Stream<T>;
  /**
   * Writes the records to one of `sinks`. A stream may feed several sinks and operators.
   *
   * @example
   * orders.sink("archive", sinks.s3({ bucket: "shop-archive", prefix: "orders/" }));
   */
  sink(uid: string, sink: Sink<T>, options?: OperatorOptions): SideOutputs<NoFields>;
}

/** An operator's outputs beside its main one. */
export interface SideOutputs<Sides> {
  /**
   * Reads a side output: one that `sides` declares, `"late"` of a window or a join, or `"errors"`, which has the dead
   * letters of any operator. Call it directly on the operator's result.
   *
   * @example
   * const clicks = job.source("clicks", sources.http());
   * clicks.side("errors").sink("unreadable", sinks.log());
   */
  side<Name extends (keyof Sides & string) | "errors">(
    name: Name,
  ): Stream<Name extends keyof Sides ? Sides[Name] : DeadLetter>;
}

/** An operator's result. */
export interface OperatorStream<T, Sides = NoFields> extends Stream<T>, SideOutputs<Sides> {}

/** Records on their way from one operator to the next. Call `keyBy` for keyed state, timers, windows and joins. */
export interface Stream<T> extends AnyStream<T> {
  /**
   * Calls your `onRecord` for each record, which may emit any number of results. Without `keyBy` before it, the
   * operator can have operator state, but no keyed state and no timers.
   */
  process<States extends OperatorStates = NoFields, Out = unknown, Sides = NoFields>(
    uid: string,
    definition: PerTask<ProcessDefinition<T, States, Out, Sides>>,
    options?: ProcessOptions,
  ): OperatorStream<Out, Sides>;
  /** Pairs this stream with a broadcast one, for a `process` with `onRecord` and `onBroadcast`. */
  connect<B>(other: BroadcastStream<B>): BroadcastConnected<T, B>;
  /** Pairs two streams, for a `process` with `onLeft` for this one and `onRight` for the other. */
  connect<R>(other: Stream<R>): Connected<T, R>;
}

/** The result of `keyBy`. The operator that reads it has state and timers for each key. */
export interface KeyedStream<T, K> extends AnyStream<T> {
  /**
   * Calls your `onRecord` for each record, with the state and the timers of the record's key. What a record changes and
   * what it emits are committed together, exactly once. After a failure your code may run again for the same record.
   *
   * @example
   * orders
   *   .keyBy((order) => order.customer)
   *   .process("spend", {
   *     state: { cents: valueState({ default: 0 }) },
   *     emits: shape<{ customer: string; cents: number }>(),
   *     async onRecord(order, ctx) {
   *       const cents = (await ctx.state.cents.value()) + order.cents;
   *       ctx.state.cents.update(cents);
   *       ctx.emit({ customer: ctx.key, cents });
   *     },
   *   });
   */
  process<States extends KeyedStates = NoFields, Out = unknown, Sides = NoFields>(
    uid: string,
    definition: PerTask<KeyedProcessDefinition<T, K, States, Out, Sides>>,
    options?: ProcessOptions,
  ): OperatorStream<Out, Sides>;
  /**
   * Folds the records of each key into one, and emits the running result for each record.
   *
   * @example
   * orders
   *   .keyBy((order) => order.customer)
   *   .reduce("largest", (largest, order) => (order.cents > largest.cents ? order : largest));
   */
  reduce(uid: string, fn: (result: T, value: T) => T, options?: ReduceOptions<T>): OperatorStream<T>;
  /**
   * Groups each key's records into one kind of `windows`. Follow it with `aggregate`, `reduce` or `process`. Windows go
   * by event time unless their `time` says otherwise, so the stream usually needs `withEventTime`.
   *
   * @example
   * orders
   *   .withEventTime((order) => order.at, { advanceAfter: "1m" })
   *   .keyBy((order) => order.customer)
   *   .window(windows.tumbling("1h"))
   *   .aggregate("hourly", aggregates.count());
   */
  window<TriggerState = unknown>(
    assigner: WindowAssigner,
    options?: WindowOptions<T, TriggerState>,
  ): WindowedStream<T, K>;
  /**
   * Emits `{ key, left, right }` for each pair of records that have the same key and whose event times lie within the
   * bounds. This stream is the left one. A record that is behind the watermark goes to `side("late")`.
   *
   * @example
   * const placed = orders.withEventTime((order) => order.at).keyBy((order) => order.id);
   * const paid = payments.withEventTime((payment) => payment.at).keyBy((payment) => payment.orderId);
   * placed.intervalJoin("paid-in-time", paid, { lower: 0, upper: "15m", outer: "left" });
   */
  intervalJoin<R, Outer extends OuterJoin | undefined = undefined>(
    uid: string,
    other: KeyedStream<R, K>,
    bounds: JoinBounds<Outer>,
    options?: OperatorOptions,
  ): OperatorStream<
    JoinResult<
      K,
      Outer extends "right" | "full" ? T | undefined : T,
      Outer extends "left" | "full" ? R | undefined : R
    >,
    { late: T | R }
  >;
  /** Pairs this stream with a broadcast one, for a keyed `process` with `onRecord` and `onBroadcast`. */
  connect<B>(other: BroadcastStream<B>): KeyedBroadcastConnected<T, B, K>;
  /**
   * Pairs two keyed streams, for a `process` whose `onLeft` and `onRight` share each key's state.
   *
   * What a handler emits has the timestamp of its own record, so a match has that of whichever side came second. For a
   * fixed one, emit from an event timer, or call `withEventTime` after the `process`. The operator's watermark is the
   * lower of the two inputs', so give `idleAfter` to an input that may be quiet.
   *
   * @example
   * const placed = orders.keyBy((order) => order.id);
   * placed.connect(payments.keyBy((payment) => payment.orderId)).process("owed", {
   *   state: { owed: reducingState<number>((a, b) => a + b) },
   *   onLeft: (order, ctx) => ctx.state.owed.add(order.cents),
   *   onRight: (payment, ctx) => ctx.state.owed.add(-payment.cents),
   * });
   */
  connect<R>(other: KeyedStream<R, K>): KeyedConnected<T, R, K>;
}

declare const broadcasts: unique symbol;

/** It can only be passed to `connect`. */
export interface BroadcastStream<T> {
  /** Carries the type, and is never set. */
  readonly [broadcasts]: T;
}

type Windowed<T, K, V> = OperatorStream<WindowResult<K, V>, { late: T }>;

/**
 * The result of `window`. Each method emits `{ key, start, end, value }` when a window fires, and has `side("late")`.
 */
export interface WindowedStream<T, K> {
  /** Folds a window's records into one record, which is all that is stored and is the result's `value`. */
  reduce(uid: string, fn: (result: T, value: T) => T, options?: ReduceOptions<T>): Windowed<T, K, T>;
  /**
   * Folds a window's records with one of `aggregates`, or with your own aggregator. Only its accumulator is stored.
   *
   * @example
   * orders
   *   .keyBy((order) => order.customer)
   *   .window(windows.session("30m"))
   *   .aggregate("visits", aggregates.count())
   *   .map(({ key, start, end, value }) => ({ customer: key, start, end, orders: value }));
   */
  aggregate<Acc, Out>(uid: string, aggregator: Aggregator<T, Acc, Out>, options?: OperatorOptions): Windowed<T, K, Out>;
  /** Keeps every record until the window closes. What `fn` returns is the result's `value`. */
  process<Out>(
    uid: string,
    fn: (values: T[], ctx: WindowContext<K>) => Out,
    options?: ProcessOptions,
  ): Windowed<T, K, Awaited<Out>>;
}

/** Two streams that one operator reads. */
export interface Connected<L, R> {
  /** Calls your `onLeft` for each record of the first stream, and `onRight` for each of the second. */
  process<States extends OperatorStates = NoFields, Out = unknown, Sides = NoFields>(
    uid: string,
    definition: PerTask<CoProcessDefinition<L, R, States, Out, Sides>>,
    options?: ProcessOptions,
  ): OperatorStream<Out, Sides>;
}

/** Two keyed streams that one operator reads. */
export interface KeyedConnected<L, R, K> {
  /**
   * Calls your `onLeft` and `onRight` for the two streams' records, with the same state and timers for the same key.
   */
  process<States extends KeyedStates = NoFields, Out = unknown, Sides = NoFields>(
    uid: string,
    definition: PerTask<KeyedCoProcessDefinition<L, R, K, States, Out, Sides>>,
    options?: ProcessOptions,
  ): OperatorStream<Out, Sides>;
}

/** A stream and a broadcast stream that one operator reads. */
export interface BroadcastConnected<T, B> {
  /** Calls your `onRecord` for the stream's records, and `onBroadcast` on every subtask for the broadcast ones. */
  process<States extends WithBroadcast<OperatorStates> = NoFields, Out = unknown, Sides = NoFields>(
    uid: string,
    definition: PerTask<BroadcastProcessDefinition<T, B, States, Out, Sides>>,
    options?: ProcessOptions,
  ): OperatorStream<Out, Sides>;
}

/** A keyed stream and a broadcast stream that one operator reads. */
export interface KeyedBroadcastConnected<T, B, K> {
  /** Calls your `onRecord` with its key's state, and `onBroadcast` on every subtask for the broadcast records. */
  process<States extends WithBroadcast<KeyedStates> = NoFields, Out = unknown, Sides = NoFields>(
    uid: string,
    definition: PerTask<KeyedBroadcastProcessDefinition<T, B, K, States, Out, Sides>>,
    options?: ProcessOptions,
  ): OperatorStream<Out, Sides>;
}
