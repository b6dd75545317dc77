import type { Platform } from "../platform/ports.js";
import { escapeText } from "../state/keys.js";
import { Log } from "./log.js";
import type { Pace } from "./pace.js";

/** An entry of format 1 has no pace and no pool. */
export interface InboxHeader extends Partial<Pace> {
  /** When its request was accepted, or its pool was gathered. */
  readonly at: number;
  readonly idempotencyKey?: string;
  readonly watermark?: number;
  readonly end?: boolean;
  /** The last pool that this entry or an earlier one holds. */
  readonly pool?: number;
  /** Of a pool's requests, those that have no id by which a second copy could be dropped. */
  readonly members?: readonly string[];
}

export const RECORDS_SECTION = "records";
/** An entry's number is below that in its blob's name plus this, so that trimming knows where to look for it. */
export const MAX_BLOB_DRIFT = 32;

export function inboxLog(platform: Platform, uid: string, partition: number): Log<InboxHeader> {
  return new Log(platform, `inbox#${escapeText(uid)}#${partition}`);
}
