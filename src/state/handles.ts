import type { Versioned } from "./declared.js";
import type { KeyValue } from "./key-groups.js";

// Reads are awaited and writes are not. Every read returns a copy, and every write takes one.

interface Keyed {
  /** The same state of the same key in another namespace, such as one for each window or day. */
  namespace(name: KeyValue): this;
  /** Removes all that this state holds for the current key and namespace. */
  clear(): void;
}

/** One value for each key, as `valueState` declares it. */
export interface ValueState<T, Read = T | undefined> extends Keyed {
  /** Reads a copy of the current key's value. If it is unset or has expired, that is the `default` or undefined. */
  value(): Promise<Read>;
  /** Stores a copy of the value for the current key. `undefined` clears it. */
  update(value: T | undefined): void;
}

/** A list. `for await` reads it one page at a time. */
export interface ListState<T> extends AsyncIterable<T> {
  /** The whole list, in memory. Iterate instead where it may be long. */
  get(): Promise<T[]>;
  /** Appends an element. It costs the same however long the list is. */
  add(value: T): void;
  /** Appends these elements in their order. */
  addAll(values: Iterable<T>): void;
  /** Replaces the whole list. */
  update(values: Iterable<T>): void;
  /** Removes all elements. */
  clear(): void;
}

/** A list for each key, as `listState` declares it. */
export interface KeyedListState<T> extends ListState<T>, Keyed {}

/** The reads of a map, which is all that `onRecord` and `onTimer` can do with broadcast state. */
export interface ReadonlyMapState<K, V> {
  /** Reads a copy of one entry's value, or undefined if there is none. */
  get(key: K): Promise<V | undefined>;
  /** Whether the map has an entry with this key. */
  contains(key: K): Promise<boolean>;
  /** Whether the map has no entry. */
  isEmpty(): Promise<boolean>;
  /** The entries, for `for await`. They come in the order of their keys' texts, so 10 is before 9. */
  entries(): AsyncIterable<[K, V]>;
  /** The keys, in the order of `entries`. */
  keys(): AsyncIterable<K>;
  /** The values, in the order of `entries`. */
  values(): AsyncIterable<V>;
}

/** A map that can be read and written. */
export interface MapState<K, V> extends ReadonlyMapState<K, V> {
  /** Sets one entry to a copy of the value. */
  put(key: K, value: V): void;
  /** Sets an entry for each pair. */
  putAll(pairs: Iterable<readonly [K, V]>): void;
  /** Removes one entry, if it is there. */
  remove(key: K): void;
  /** Removes all entries. */
  clear(): void;
}

/** A map for each key, as `mapState` declares it. */
export interface KeyedMapState<K, V> extends MapState<K, V>, Keyed {}

/** A running result for each key, as `reducingState` declares it. */
export interface ReducingState<T> extends Keyed {
  /** Reads the result so far, or undefined if nothing was added. */
  get(): Promise<T | undefined>;
  /** Folds a value into the result. The first value is stored as it is. */
  add(value: T): void;
  /** Folds in these values in their order. */
  addAll(values: Iterable<T>): void;
  /** Replaces the result. `undefined` clears it. */
  update(value: T | undefined): void;
}

/** An accumulator for each key, as `aggregatingState` declares it. */
export interface AggregatingState<In, Out> extends Keyed {
  /** Reads the aggregator's result, or undefined if nothing was added. */
  get(): Promise<Out | undefined>;
  /** Folds a value into the accumulator. */
  add(value: In): void;
}

/**
 * Folds records into an accumulator. When the accumulator's shape changes, raise `version` and give it `migrate`.
 *
 * @example
 * // Version 1 kept only the sum, in dollars.
 * const total: Aggregator<{ cents: number }, { cents: number }, number> = {
 *   version: 2,
 *   migrate: (dollars: number) => ({ cents: Math.round(dollars * 100) }),
 *   create: () => ({ cents: 0 }),
 *   add: (sum, sale) => ({ cents: sum.cents + sale.cents }),
 *   result: (sum) => sum.cents,
 * };
 */
export interface Aggregator<In, Acc, Out> extends Versioned<Acc> {
  /** Gives an empty accumulator. */
  create(): Acc;
  /** Gives the accumulator with the record in it. */
  add(accumulator: Acc, value: In): Acc;
  /** Gives the result for an accumulator. */
  result(accumulator: Acc): Out;
  /** Gives one accumulator for two. Session windows and `commutative` need it. */
  merge?(a: Acc, b: Acc): Acc;
  /**
   * Says that the result is the same in whatever order records are added and accumulators are merged. It needs
   * `merge`, and lets sliding windows add each record once, however many of them hold it. All of `aggregates` have it. Default false.
   */
  readonly commutative?: boolean;
}
