import { types } from "node:util";
import { copy, type Stored } from "../codec/values.js";
import type { Awaitable } from "../util/awaitable.js";
import { quote, WeirflowError } from "../util/errors.js";
import { atOnce, neverReturns, returned } from "../util/results.js";
import type { Cell } from "./cell.js";
import type { AggregatingState, Aggregator, ReducingState, ValueState } from "./handles.js";
import { type Binding, KeyedHandle } from "./keyed-handle.js";

/** The kinds that keep one cell for each key. */
abstract class SingleCell extends KeyedHandle {
  clear(): void {
    this.tell(() => this.scope.write(this.address, null));
  }

  /** Calls `use` with the visible value, or with undefined. */
  protected withValue<R>(use: (value: unknown) => R): Awaitable<R> {
    const cell = this.scope.read(this.address);
    return cell instanceof Promise
      ? cell.then(this.#use.bind(this, use) as (cell: Cell | null) => R)
      : this.#use(use, cell);
  }

  #use<R>(use: (value: unknown) => R, stored: Cell | null): R {
    const cell = this.visible(this.address, stored);
    return use(cell ? this.state.decode(cell.v) : undefined);
  }

  protected replace(value: unknown): void {
    const cell = value === undefined ? null : this.stamped(this.state.encode(value));
    this.tell(() => this.scope.write(this.address, cell));
  }

  protected fold(next: (current: unknown) => unknown): void {
    const write = (current: unknown): void =>
      this.scope.write(this.address, this.stamped(this.state.encode(next(current))));
    this.tell(() => this.withValue(write), this.address);
  }

  protected askValue<R>(use: (value: unknown) => R): Promise<R> {
    return this.ask(() => this.withValue(use), this.address);
  }
}

export class ValueHandle<T> extends SingleCell implements ValueState<T, T | undefined> {
  constructor(
    binding: Binding,
    private readonly fallback: Stored | undefined,
  ) {
    super(binding);
  }

  protected rebind(binding: Binding): KeyedHandle {
    return new ValueHandle(binding, this.fallback);
  }

  value(): Promise<T | undefined> {
    return this.askValue(this.fallback === undefined ? itself : this.#orFallback.bind(this)) as Promise<T | undefined>;
  }

  #orFallback(value: unknown): unknown {
    return value === undefined ? this.state.decode(this.fallback!) : value;
  }

  update(value: T | undefined): void {
    if (this.state.spec.kind === "raw" && value !== undefined) checkRaw(this.state.name, value);
    this.replace(value);
  }
}

function itself(value: unknown): unknown {
  return value;
}

export function checkRaw(state: string, value: unknown): void {
  if (types.isUint8Array(value)) return;
  throw new WeirflowError(`State ${quote(state)} is raw and takes only a Uint8Array. Encode the value.`);
}

export class ReducingHandle<T> extends SingleCell implements ReducingState<T> {
  constructor(
    binding: Binding,
    private readonly reduce: (stored: T, added: T) => T,
  ) {
    super(binding);
  }

  protected rebind(binding: Binding): KeyedHandle {
    return new ReducingHandle(binding, this.reduce);
  }

  get(): Promise<T | undefined> {
    return this.askValue(itself) as Promise<T | undefined>;
  }

  add(value: T): void {
    const stored = this.state.encode(value);
    this.fold((current) => {
      const added = this.state.decode(stored) as T;
      return current === undefined
        ? added
        : returned(this.reduce(current as T, added), "A reducing function", "the new result");
    });
  }

  addAll(values: Iterable<T>): void {
    for (const value of values) this.add(value);
  }

  update(value: T | undefined): void {
    this.replace(value);
  }
}

export class AggregatingHandle<In, Acc, Out> extends SingleCell implements AggregatingState<In, Out> {
  constructor(
    binding: Binding,
    private readonly aggregator: Aggregator<In, Acc, Out>,
  ) {
    super(binding);
  }

  protected rebind(binding: Binding): KeyedHandle {
    return new AggregatingHandle(binding, this.aggregator);
  }

  get(): Promise<Out | undefined> {
    return this.askValue((value) => (value === undefined ? undefined : resultOf(this.aggregator, value as Acc)));
  }

  add(value: In): void {
    // On a miss the add happens later, and must not see what the caller does to the value meanwhile.
    const added = copy(value);
    this.fold((current) => accumulate(this.aggregator, current as Acc | undefined, added));
  }
}

export function accumulate<In, Acc>(
  aggregator: Aggregator<In, Acc, unknown>,
  current: Acc | undefined,
  value: In,
): Acc {
  const accumulator = current === undefined ? atOnce(aggregator.create(), "An aggregate's create") : current;
  return returned(aggregator.add(accumulator, value), "An aggregate's add", "the accumulator");
}

/** A result may be undefined on purpose, as the minimum of nothing is. */
export function resultOf<Acc, Out>(aggregator: Aggregator<never, Acc, Out>, accumulator: Acc): Out {
  const result = aggregator.result(accumulator);
  if (result !== undefined || !neverReturns(aggregator.result)) return result;
  return returned(result, "An aggregate's result", "the result");
}
