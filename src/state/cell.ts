import { type Stored, weigh } from "../codec/values.js";
import { escapeText, type Key, keyOfText, unescapeText } from "./keys.js";

/**
 * The content of one item of keyed state: a value, one map entry, a chunk of a list, or a timer.
 * It is never changed in place. The field names are short because they are stored with every item.
 */
export interface Cell {
  /** @internal The value, or the elements of a list chunk. */
  readonly v: Stored;
  /** @internal The TTL stamp, or one for each element of a list chunk. */
  readonly t?: number | readonly number[];
  /** @internal The key's whole text, where the address has only its hash. */
  readonly k?: string;
  /** @internal The same for the key of a map entry. */
  readonly m?: string;
  /** @internal On the newest chunk of a list: how many full chunks came before it. */
  readonly n?: number;
  /** @internal On a list chunk: its weight, kept so that an append need not weigh it again. */
  readonly b?: number;
  /** @internal Names a `clear()` that it was written after, while the rows from before were still to be removed. */
  readonly c?: string;
}

/** Where a cell is in a state backend. */
export interface Location {
  /** The group that the key falls into, from 0 to below the job's `maxParallelism`. */
  readonly keyGroup: number;
  /** `state#key#namespace#suffix`, or for a timer `#domain#time#key#namespace`. */
  readonly address: string;
}

/** A cell and its place. */
export interface Row extends Location {
  /** The stored content. */
  readonly cell: Cell;
}

/** A null cell is a delete. */
export interface Change extends Location {
  /** The new content, or null to delete the row. */
  readonly cell: Cell | null;
}

export function statePrefix(state: string): string {
  return `${escapeText(state)}#`;
}

const MAX_RECENT_ADDRESSES = 16;

/**
 * The address of a value or a list, and the prefix of a map's entries and a list's full chunks, or with a suffix one of those.
 * The records of a key get the same string, because a map has to copy and hash a new one before it can look it up.
 */
export function rootAddress(prefix: string, key: Key, namespace: string, suffix = ""): string {
  let count = 0;
  for (let recent = key.recent; recent; recent = recent.older, count++) {
    if (recent.namespace === namespace && recent.prefix === prefix && recent.suffix === suffix) return recent.address;
  }
  const address = `${prefix}${key.text}#${namespace}#${suffix}`;
  key.recent = { prefix, namespace, suffix, address, older: count < MAX_RECENT_ADDRESSES ? key.recent : undefined };
  return address;
}

/** The prefix of the collection that a row is in. */
export function collectionOf(address: string): string {
  return address.slice(0, address.lastIndexOf("#") + 1);
}

export function isTimerAddress(address: string): boolean {
  return address[0] === "#";
}

/** The empty string for a timer. */
export function stateOfAddress(address: string): string {
  return unescapeText(address.slice(0, address.indexOf("#")));
}

export function parseStateRow({ keyGroup, address, cell }: Row): { key: Key; namespace: string; suffix: string } {
  const [, key = "", namespace = "", suffix = ""] = address.split("#");
  return { key: keyOfText(cell.k ?? key, keyGroup), namespace, suffix };
}

/** What the objects around a cell take in memory. */
const CELL_OVERHEAD_BYTES = 200;

export function weighCell(address: string, cell: Cell | null | undefined): number {
  const content = cell ? (cell.b ?? weigh(cell.v)) + (cell.k?.length ?? 0) + (cell.m?.length ?? 0) : 0;
  return CELL_OVERHEAD_BYTES + address.length + content;
}

export function compareLocations(a: Location, b: Location): number {
  return a.keyGroup - b.keyGroup || (a.address < b.address ? -1 : a.address > b.address ? 1 : 0);
}

/** The first address after this one. */
export function addressAfter(address: string): string {
  return `${address}\u0001`;
}
