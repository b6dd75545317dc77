import btree from "sorted-btree";

type BTree = typeof btree.default;

// The package is CommonJS, and bundlers and Node disagree on where its default export is.
const Tree: BTree = btree.default ?? (btree as unknown as BTree);

export type SortedMap<V> = btree.default<string, V>;

export function compareText(a: string, b: string): number {
  return a < b ? -1 : a === b ? 0 : 1;
}

export function sortedMap<V>(): SortedMap<V> {
  return new Tree<string, V>(undefined, compareText);
}

export function sortedSet<K>(compare: (a: K, b: K) => number): btree.default<K, undefined> {
  return new Tree<K, undefined>(undefined, compare);
}

/** Up to `limit` values with `from <= key < to`, in order. */
export function valuesBetween<V>(map: SortedMap<V>, from: string, to: string, limit = Infinity): V[] {
  const values: V[] = [];
  map.forRange(from, to, false, (_key, value) => (values.push(value) >= limit ? { break: true } : undefined));
  return values;
}

/** Sorts after every key that the engine makes. */
export const LAST_KEY = "\uffff";
