import type { Aggregator } from "../../state/handles.js";
import { wholeNumber } from "../../util/options.js";
import { combined } from "./all.js";
import { type ExactSum, nearest, plus } from "./exact-sum.js";
import { type Measure, measure } from "./measure.js";
import { misfit } from "./misfit.js";
import { best, type Direction, type Ranked } from "./ranking.js";

// The accumulators are stored, so their fields never change. Each aggregate has a field that no other has, and that is
// not null when it is empty, by which a deploy tells them apart. No function here changes its arguments.

/** `1 | 2` becomes `number`, since a sum need not be one of its terms. */
type Widened<N> = N extends bigint ? bigint : number;

/** With `add` as a property, the compiler infers the narrowest record that any member needs, and not the widest. */
type Taking<T> = Omit<Aggregator<never, unknown, unknown>, "add"> & {
  readonly add: (accumulator: never, record: T) => unknown;
};

function ready<T, Acc, Out>(aggregator: Aggregator<T, Acc, Out>): Aggregator<T, unknown, Out> {
  return { ...aggregator, commutative: true };
}

/** The number of records. */
function count<T = unknown>(): Aggregator<T, unknown, number> {
  const counted = (accumulator: number): number => {
    if (typeof accumulator !== "number") throw misfit("count", accumulator);
    return accumulator;
  };
  return ready({
    create: () => 0,
    add: (accumulator: number) => counted(accumulator) + 1,
    merge: (a, b) => counted(a) + counted(b),
    result: counted,
  });
}

/**
 * The sum of what `fn` gives for each record, which must be a finite number or a bigint. It is exact until it is
 * rounded once for the result, so it is the same in any order. If all the values are bigints, so is the result.
 *
 * @example
 * orders
 *   .keyBy((order) => order.customer)
 *   .window(windows.tumbling("1h"))
 *   .aggregate("takings", aggregates.sum((order) => order.cents));
 */
function sum<T, N extends number | bigint = number>(fn: (record: T) => N): Aggregator<T, unknown, Widened<N>> {
  type Sum = { readonly sum: ExactSum };
  const amountOf = measure("sum", fn, "finite");
  const sumOf = (accumulator: Sum): ExactSum => {
    if (accumulator?.sum === undefined) throw misfit("sum", accumulator);
    return accumulator.sum;
  };
  return ready<T, Sum, Widened<N>>({
    create: () => ({ sum: [] }),
    add: (accumulator, record) => ({ sum: plus(sumOf(accumulator), amountOf(record)) }),
    merge: (a, b) => ({ sum: plus(sumOf(a), sumOf(b)) }),
    result(accumulator) {
      const exact = sumOf(accumulator);
      return (typeof exact === "bigint" ? exact : nearest(exact)) as Widened<N>;
    },
  });
}

/** The number nearest to the true mean of what `fn` gives for each record, which must be a finite number or a bigint. */
function mean<T>(fn: (record: T) => number | bigint): Aggregator<T, unknown, number> {
  type Mean = { readonly meanOf: number; readonly total: ExactSum };
  const amountOf = measure("mean", fn, "finite");
  const countOf = (accumulator: Mean): number => {
    if (accumulator?.meanOf === undefined) throw misfit("mean", accumulator);
    return accumulator.meanOf;
  };
  return ready<T, Mean, number>({
    create: () => ({ meanOf: 0, total: [] }),
    add: (accumulator, record) => ({
      meanOf: countOf(accumulator) + 1,
      total: plus(accumulator.total, amountOf(record)),
    }),
    merge: (a, b) => ({ meanOf: countOf(a) + countOf(b), total: plus(a.total, b.total) }),
    result: (accumulator) => (countOf(accumulator) > 0 ? nearest(accumulator.total, accumulator.meanOf) : undefined)!,
  });
}

/** The lowest of what `fn` gives for each record, which must be a number or a bigint. */
function min<T, N extends number | bigint = number>(fn: (record: T) => N): Aggregator<T, unknown, Widened<N>> {
  return extreme("min", fn, (a, b) => a < b);
}

/** The highest of what `fn` gives for each record, which must be a number or a bigint. */
function max<T, N extends number | bigint = number>(fn: (record: T) => N): Aggregator<T, unknown, Widened<N>> {
  return extreme("max", fn, (a, b) => a > b);
}

function extreme<T, Out>(
  name: string,
  fn: Measure<T>,
  beats: (a: number | bigint, b: number | bigint) => boolean,
): Aggregator<T, unknown, Out> {
  /** False while it is empty. */
  type Held = number | bigint | false;
  type Extreme = Readonly<Record<string, Held>>;
  const amountOf = measure(name, fn, "any");
  const heldIn = (accumulator: Extreme): Held => {
    const held = accumulator?.[name];
    if (held === undefined) throw misfit(name, accumulator);
    return held;
  };
  const withValue = (accumulator: Extreme, value: Held): Extreme => {
    const held = heldIn(accumulator);
    if (value === false) return accumulator;
    // Of 1 and 1n the number is kept, whichever came first.
    const wins = held === false || (typeof held === "bigint" ? !beats(held, value) : beats(value, held));
    return wins ? { [name]: value } : accumulator;
  };
  return ready<T, Extreme, Out>({
    create: () => ({ [name]: false }),
    add: (accumulator, record) => withValue(accumulator, amountOf(record)),
    merge: (a, b) => withValue(a, heldIn(b)),
    result: (accumulator) => (heldIn(accumulator) === false ? undefined : accumulator[name]) as Out,
  });
}

/** The record for which `fn` gives the lowest number. Of records that tie, it is the one whose content sorts first. */
function minBy<T>(fn: (record: T) => number | bigint): Aggregator<T, unknown, NoInfer<T>> {
  return ranking("minBy", measure("minBy", fn, "any"), 1, "lowest", (records) => records[0]!);
}

/** The record for which `fn` gives the highest number. Of records that tie, it is the one whose content sorts first. */
function maxBy<T>(fn: (record: T) => number | bigint): Aggregator<T, unknown, NoInfer<T>> {
  return ranking("maxBy", measure("maxBy", fn, "any"), 1, "highest", (records) => records[0]!);
}

/**
 * The `n` records for which `fn` gives the highest numbers, the highest first, or all records if there are fewer.
 * Records that tie are in the order of their content: the first field in which they differ decides, the lower first.
 *
 * It ranks single records, and adds nothing up. To rank totals, sum them in one window and rank the sums in a second.
 *
 * @example
 * // Each day's top three customers by their totals.
 * const day = windows.tumbling("1d");
 * orders
 *   .withEventTime((order) => order.at)
 *   .keyBy((order) => order.customer)
 *   .window(day)
 *   .aggregate("totals", aggregates.sum((order) => order.cents))
 *   .keyBy(() => "all")
 *   .window(day)
 *   .aggregate("top-three", aggregates.top(3, (total) => total.value));
 */
function top<T>(n: number, fn: (record: T) => number | bigint): Aggregator<T, unknown, T[]> {
  wholeNumber(n, "The first argument of aggregates.top", 1);
  // With `n` in the field's name, a deploy refuses a longer list, whose further records are gone.
  return ranking(`top${n}`, measure("top", fn, "any"), n, "highest", (records) => records);
}

function ranking<T, Out>(
  field: string,
  amountOf: Measure<T>,
  limit: number,
  direction: Direction,
  resultOf: (records: T[]) => Out,
): Aggregator<T, unknown, Out> {
  type Ranking = Readonly<Record<string, readonly Ranked<T>[]>>;
  const listIn = (accumulator: Ranking): readonly Ranked<T>[] => {
    const list = accumulator?.[field];
    if (!Array.isArray(list)) throw misfit(field.replace(/\d+$/, "($&)"), accumulator);
    return list;
  };
  const withOthers = (accumulator: Ranking, others: readonly Ranked<T>[]): Ranking => {
    const list = listIn(accumulator);
    const next = best(list, others, limit, direction);
    return next === list ? accumulator : { [field]: next };
  };
  return ready<T, Ranking, Out>({
    create: () => ({ [field]: [] }),
    add: (accumulator, record) => withOthers(accumulator, [{ by: amountOf(record), record }]),
    merge: (a, b) => withOthers(a, listIn(b)),
    result: (accumulator) => resultOf(listIn(accumulator).map(({ record }) => record)),
  });
}

/**
 * Several aggregators over the same records, as one whose result has theirs under the same names. They may be your own.
 * It can merge, and is commutative, if all of them are.
 *
 * @example
 * orders
 *   .keyBy((order) => order.customer)
 *   .window(windows.tumbling("1h"))
 *   .aggregate("hourly", aggregates.all({ orders: aggregates.count(), largest: aggregates.maxBy((o) => o.cents) }));
 */
function all<T, Members extends Readonly<Record<string, Aggregator<T, unknown, unknown>>>>(
  members: Members & Readonly<Record<string, Taking<T>>>,
): Aggregator<T, unknown, { -readonly [Name in keyof Members]: ReturnType<Members[Name]["result"]> }> {
  return combined(members) as Aggregator<T, unknown, never>;
}

/**
 * Ready aggregators, for a window's `aggregate` and for `aggregatingState`. No result depends on the records' order.
 *
 * @namespace
 */
export const aggregates = { count, sum, min, max, mean, minBy, maxBy, top, all };
