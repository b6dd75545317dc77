import { MONTH_MS, STORAGE_BYTES_PER_ITEM } from "../../local/prices.js";
import type { Item } from "../../platform/ports.js";
import { DAY_MS } from "../../util/duration.js";

/** What a table, an operator's state or the bucket holds. */
export interface Stock {
  bytes: number;
  /** Each byte times how long it is going to be stored. Its growth in a millisecond is what a steady load stores. */
  byteMs: number;
  /** Of the items that only a call can remove. */
  lastingItems: number;
  lastingBytes: number;
  lastingWriteUnits: number;
}

export const BYTES_PER_UNIT = { read: 4096, write: 1024 } as const;
/** The names of an item's attributes, its version and its writer token. */
const ITEM_OVERHEAD_BYTES = 40;
/** An expiry this far away stands for none. */
const NEVER_MS = 36_500 * DAY_MS;

export function emptyStock(): Stock {
  return { bytes: 0, byteMs: 0, lastingItems: 0, lastingBytes: 0, lastingWriteUnits: 0 };
}

export function bytesOf(item: Item | undefined): number {
  return item ? ITEM_OVERHEAD_BYTES + item.partition.length + item.sort.length + (item.data?.length ?? 0) : 0;
}

export function unitsOf(access: keyof typeof BYTES_PER_UNIT, bytes: number): number {
  return Math.max(1, Math.ceil(bytes / BYTES_PER_UNIT[access]));
}

/** Adds an item, or takes it away. One that does not expire is taken to last for `lifeMs`. */
export function countItem(stock: Stock, sign: 1 | -1, item: Item | undefined, now: number, lifeMs: number): void {
  if (!item) return;
  const bytes = bytesOf(item);
  const leftMs = Math.max(0, (item.expiresAt ?? Infinity) * 1000 - now);
  const expires = leftMs < NEVER_MS;
  countBytes(stock, sign * (bytes + STORAGE_BYTES_PER_ITEM), expires ? leftMs : lifeMs);
  if (expires) return;
  stock.lastingItems += sign;
  stock.lastingBytes += sign * bytes;
  stock.lastingWriteUnits += sign * unitsOf("write", bytes);
}

export function countBytes(stock: Stock, bytes: number, lifeMs: number): void {
  stock.bytes += bytes;
  stock.byteMs += bytes * Math.min(lifeMs, MONTH_MS);
}
