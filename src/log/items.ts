import { decodeFrame, encodeFrame } from "../codec/frame.js";
import type { Item, ItemKey, Table } from "../platform/ports.js";
import { quote } from "../util/errors.js";

/** The content of an item that is changed by compare-and-set. */
export interface Versioned<T> {
  readonly value: T;
  readonly version: number;
}

export function contentOf<T>(item: Item): T {
  return decodeFrame<T>(item.data, `The item ${quote(`${item.partition}/${item.sort}`)}`);
}

export async function readItem<T>(table: Table, key: ItemKey): Promise<Versioned<T> | undefined> {
  const item = await table.get(key);
  return item && { value: contentOf<T>(item), version: item.version };
}

/** Replaces the item that was read, or creates one that was absent. Undefined if someone else was first. */
export async function swapItem<T>(
  table: Table,
  key: ItemKey,
  read: Versioned<unknown> | undefined,
  value: T,
  expiresAtMs?: number,
): Promise<Versioned<T> | undefined> {
  const version = (read?.version ?? 0) + 1;
  const expiresAt = expiresAtMs === undefined ? undefined : Math.ceil(expiresAtMs / 1000);
  const item = { partition: key.partition, sort: key.sort, version, data: encodeFrame(value), expiresAt };
  return (await table.put(item, read ? { versionIs: read.version } : "absent")) ? { value, version } : undefined;
}

/** Text that sorts as whole numbers do. */
export function numberText(number: number): string {
  return String(number).padStart(16, "0");
}
