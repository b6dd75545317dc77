import type { InboxMessage } from "../../src/log/inbox.js";
import { seededRandom } from "../../src/util/random.js";

export type Hit = { readonly id: string; readonly key: string; readonly line?: string };

/** Makes seeded records over this many keys. Each has an id of 128 random bits, which no compression shortens. */
export function hitMaker(keys: number): (count: number) => Hit[] {
  const random = seededRandom(keys);
  const bytes = Buffer.alloc(16);
  const hit = (): Hit => {
    for (let offset = 0; offset < bytes.length; offset += 4) bytes.writeUInt32BE(random() * 2 ** 32, offset);
    return { id: bytes.toString("hex"), key: `key-${Math.floor(random() * keys)}` };
  };
  return (count) => Array.from({ length: count }, hit);
}

/** One request, with an `Idempotency-Key`, so that a sender's retry is harmless. A sink sees the timestamp again. */
export function requestOf(hits: readonly Hit[], timestamp?: number): InboxMessage {
  return { records: hits.map((value) => ({ value, timestamp })), idempotencyKey: hits[0]!.id };
}

export function countsOf(hits: readonly Hit[], counts = new Map<string, number>()): Map<string, number> {
  for (const { key } of hits) counts.set(key, (counts.get(key) ?? 0) + 1);
  return counts;
}
