import { createHash } from "node:crypto";
import { numberText } from "../../../log/items.js";
import { SEEN_STATE } from "../../../operators/source.js";
import { type Cell, statePrefix } from "../../../state/cell.js";
import { keyText } from "../../../state/keys.js";
import { DAY_MS, MINUTE_MS } from "../../../util/duration.js";
import { HASH_BYTES, type IdTable } from "./id-table.js";

// A block is one item of a source's state, and holds the ids that one batch took in for one minute. Its key is
// `[partition, shelf, minute, name]`, so the blocks of a shelf are in the order of their minutes.

/** An id that has a time of sending is filed under that, and any other under the time when it was accepted. */
const SHELF = { accepted: 0, sent: 1 } as const;

/** What a source recognises a request or a record by. */
export interface Id {
  readonly text: string;
  readonly hash: Buffer;
  readonly acceptedAt: number;
  readonly sentAt: number | undefined;
}

/** The times of acceptance are runs: a step from the time before, and how many hashes have that time. */
type Content = readonly [hashes: string, runs: readonly number[]];

/**
 * The state is declared with a TTL, which counts by the clock. A block has to outlast any pause and restore, so it gets
 * a stamp this far ahead, and the source deletes it once its input has moved past. Expiry takes only those of a source
 * that gets no more ids, or whose partitions have changed.
 */
const OUTLASTS_MS = 5 * 365 * DAY_MS;

/** To read a small block takes about as long as to read this many ids. */
const IDS_PER_BLOCK_READ = 100;

export function makeId(text: string, acceptedAt: number, sentAt: number | undefined): Id {
  // As UTF-8, two texts with different lone surrogates would be the same.
  return {
    text,
    hash: createHash("sha256").update(text, "utf16le").digest().subarray(0, HASH_BYTES),
    acceptedAt,
    sentAt,
  };
}

export function minuteOf(time: number): number {
  return Math.max(0, Math.floor(time / MINUTE_MS));
}

/** Begins the address of each block on a shelf. The minute comes next. */
export function shelfPrefix(partition: number, shelf: keyof typeof SHELF): string {
  return statePrefix(SEEN_STATE) + keyText([partition, SHELF[shelf], ""]);
}

export function minuteAt(address: string, prefix: string): number {
  return Number.parseInt(address.slice(prefix.length), 10);
}

/** An id is accepted once at any one time, so the first id names its block. */
export function blockAddress(prefix: string, minute: number, { hash, acceptedAt }: Id): string {
  return `${prefix}${numberText(minute)},${keyText(`${hash.toString("base64url")}.${acceptedAt}`)}##`;
}

export function blockOf(ids: readonly Id[]): Cell {
  const runs: number[] = [];
  let last = 0;
  for (const { acceptedAt } of ids) {
    if (acceptedAt === last && runs.length > 0) runs[runs.length - 1]!++;
    else runs.push(acceptedAt - last, 1);
    last = acceptedAt;
  }
  const content: Content = [Buffer.concat(ids.map(({ hash }) => hash)).toString("base64"), runs];
  return { v: content, t: last + OUTLASTS_MS };
}

function* runsOf({ v }: Cell): Generator<readonly [acceptedAt: number, count: number]> {
  const [, runs] = v as Content;
  for (let index = 0, time = 0; index < runs.length; index += 2) {
    time += runs[index]!;
    yield [time, runs[index + 1]!];
  }
}

export function addBlock(table: IdTable, block: Cell): void {
  const hashes = Buffer.from((block.v as Content)[0], "base64");
  table.weight += Math.max(hashes.length / HASH_BYTES, IDS_PER_BLOCK_READ);
  let offset = 0;
  for (const [acceptedAt, count] of runsOf(block)) {
    for (const end = offset + count * HASH_BYTES; offset < end; offset += HASH_BYTES)
      table.add(hashes, offset, acceptedAt);
  }
}

export function lastAcceptedIn(block: Cell): number {
  let last = -Infinity;
  for (const [acceptedAt] of runsOf(block)) last = Math.max(last, acceptedAt);
  return last;
}
