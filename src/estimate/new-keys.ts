import { sum } from "../util/sum.js";
import { type KeyHook, keyName } from "./replay.js";

// A sample in a loop has no new key after its first pass, but ids and sessions go on being new, and each costs a read
// and a write. What tells them from a fixed set of keys is that unseen ones still turn up late in the sample.

/** For each keyed operator and each of its inputs, the names of the keys in the order in which they came. */
export type SampleKeys = ReadonlyMap<string, ReadonlyMap<number, readonly string[]>>;

/** An operator whose keys seem to go on being new. */
export interface Turnover {
  readonly uid: string;
  /** How many new keys it would get for each record. */
  readonly newKeysPerRecord: number;
  /** The share of its records whose key came only once. */
  readonly onceShare: number;
  /** The keys that the sample keeps using, which a replay leaves as they are. */
  readonly lasting: ReadonlySet<string>;
  /** For each input, how often each of the other keys came. */
  readonly passing: ReadonlyMap<number, ReadonlyMap<string, number>>;
}

const MIN_NEW_KEYS_PER_RECORD = 0.1;
/** Keys with many records each count too, if the sample's second half brings this many, and this share of all. */
const MIN_LATE_KEYS = { count: 10, share: 0.25 };

export function turnoversOf(keys: SampleKeys): Turnover[] {
  return [...keys].flatMap(([uid, inputs]) => turnoverOf(uid, inputs) ?? []);
}

function turnoverOf(uid: string, inputs: ReadonlyMap<number, readonly string[]>): Turnover | undefined {
  const lives = livesOf([...inputs.values()]);
  const records = sum(lives, ({ count }) => count);
  const once = lives.filter(({ count }) => count === 1).length;
  const late = lives.filter(({ first }) => first >= 0.5).length;
  // A whole pass brings twice as many as its second half. They are taken to be the keys that were in use most briefly.
  const newKeys = Math.min(lives.length, Math.max(once, 2 * late));
  const keepsGrowing = late >= Math.max(MIN_LATE_KEYS.count, MIN_LATE_KEYS.share * lives.length);
  if (newKeys / records < MIN_NEW_KEYS_PER_RECORD && !keepsGrowing) return undefined;
  lives.sort((a, b) => a.last - a.first - (b.last - b.first));
  const lasting = new Set(lives.slice(newKeys).map(({ name }) => name));
  const passing = new Map<number, Map<string, number>>();
  for (const [input, names] of inputs) {
    const counts = new Map<string, number>();
    for (const name of names) if (!lasting.has(name)) counts.set(name, (counts.get(name) ?? 0) + 1);
    passing.set(input, counts);
  }
  return { uid, newKeysPerRecord: newKeys / records, onceShare: once / records, lasting, passing };
}

/** Where a key came first and last, from 0 to 1. The inputs are taken to cover the same stretch of time. */
interface Life {
  readonly name: string;
  readonly first: number;
  readonly last: number;
  readonly count: number;
}

function livesOf(inputs: readonly (readonly string[])[]): Life[] {
  const lives = new Map<string, Life>();
  for (const names of inputs) {
    for (const [index, name] of names.entries()) {
      const at = index / names.length;
      const { first = at, last = at, count = 0 } = lives.get(name) ?? {};
      lives.set(name, { name, first: Math.min(first, at), last: Math.max(last, at), count: count + 1 });
    }
  }
  return [...lives.values()];
}

/** Gives the passing keys new names in every pass. A key's records still share one, also on the two sides of a join. */
export function renewingKeys(turnovers: readonly Turnover[]): KeyHook {
  const hooks = new Map(turnovers.map((turnover) => [turnover.uid, renewing(turnover)]));
  return (operator, key, input) => hooks.get(operator)?.(key, input) ?? key;
}

function renewing({ lasting, passing }: Turnover): (key: unknown, input: number) => unknown {
  // For keys from the part of a long sample that the trial did not reach.
  const usualCounts = new Map(
    [...passing].map(([input, counts]) => [input, sum([...counts.values()], (count) => count) / counts.size]),
  );
  const met = new Map<string, { readonly index: number; readonly times: number[] }>();
  return (key, input) => {
    const name = keyName(key);
    if (lasting.has(name)) return key;
    const { index, times } = met.get(name) ?? met.set(name, { index: met.size, times: [] }).get(name)!;
    const before = times[input] ?? 0;
    times[input] = before + 1;
    const pass = Math.floor(before / (passing.get(input)?.get(name) ?? (usualCounts.get(input) || 1)));
    if (typeof key === "number") return 2 ** 40 + pass * 2 ** 24 + index;
    return Array.isArray(key) ? [...key, pass] : `${name}~${pass}`;
  };
}
