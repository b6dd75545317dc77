import { inspect } from "node:util";
import { toTimestamp } from "../codec/time.js";
import { type Stored, store } from "../codec/values.js";
import type { StateSpec } from "../state/declared.js";
import { keyText } from "../state/keys.js";
import { checkRaw } from "../state/value-state.js";
import { clip, quote, WeirflowError } from "../util/errors.js";
import type { KeyedEntry, OperatorEntry } from "./entries.js";

/** A value, a list element or a map entry, as it is stored. */
export interface Element {
  readonly value: Stored;
  /** The whole text of a map entry's key. */
  readonly mapKey?: string;
}

export function describeState({ operator, state }: KeyedEntry | OperatorEntry): string {
  return `state ${quote(state)} of operator ${quote(operator)}`;
}

/** Checks an entry's value against the kind of its state. */
export function elementsOf(entry: KeyedEntry | OperatorEntry, { kind, name, codec }: StateSpec): Element[] {
  const { value } = entry;
  const what = `a value of ${describeState(entry)}`;
  const refuse = (expected: string): never => {
    throw new WeirflowError(
      `An entry of the ${kind} ${describeState(entry)} has the value ${clip(inspect(value), 100)}. Give it ${expected}.`,
    );
  };
  if (kind === "map" || kind === "broadcast") {
    const pairs = value instanceof Map ? [...value] : value;
    if (!Array.isArray(pairs) || !pairs.every(isPair)) return refuse("a Map, or an array of [key, value] pairs");
    return pairs.map(([key, element]) => ({ mapKey: keyText(key), value: store(element, what) }));
  }
  if (kind === "list" || kind === "operator-list" || kind === "union-list") {
    if (!Array.isArray(value)) return refuse("an array");
    return Array.from(value, (element) => ({ value: store(element, what) }));
  }
  if (value === undefined) return refuse("a value, or leave the entry out");
  if (kind === "raw" && !codec) checkRaw(name, value);
  return [{ value: store(value, what) }];
}

function isPair(value: unknown): value is [unknown, unknown] {
  return Array.isArray(value) && value.length === 2;
}

/** The TTL stamp of each element, or undefined for a state without a TTL. */
export function stampsOf(entry: KeyedEntry, { ttl }: StateSpec, count: number, now: number): number[] | undefined {
  const { expiresAt } = entry;
  if (expiresAt === undefined) return ttl && new Array<number>(count).fill(now);
  const what = `expiresAt in an entry of ${describeState(entry)}`;
  if (!ttl) throw new WeirflowError(`There is ${what}, which has no TTL. Leave it out.`);
  const times: readonly unknown[] = Array.isArray(expiresAt) ? expiresAt : new Array(count).fill(expiresAt);
  if (times.length !== count) {
    throw new WeirflowError(`${what} has ${times.length} times for ${count} values. Give one each, or one for all.`);
  }
  // A TTL may reach past the last Date.
  return times.map((time) => (Number.isInteger(time) ? (time as number) : toTimestamp(time, what)) - ttl.afterMs);
}
