import { weigh } from "../codec/values.js";
import { operatorNamed, type ResolvedJob } from "../job/resolve.js";
import type { RawRecord } from "../operators/source.js";
import type { Platform } from "../platform/ports.js";
import { findOperator } from "../snapshots/manifest.js";
import { keyGroupOf } from "../state/key-groups.js";
import { escapeText } from "../state/keys.js";
import { invariant, quote, WeirflowError } from "../util/errors.js";
import { sum } from "../util/sum.js";
import { setWakeUp } from "./invocation.js";
import { type Body, Log, type Section } from "./log.js";
import { packRecords } from "./records.js";
import { readRunningJob } from "./running-job.js";
import { inboxReader, upTo } from "./topology.js";

export interface InboxMessage {
  readonly records?: readonly RawRecord[];
  /** A message that repeats this key adds nothing. */
  readonly idempotencyKey?: string;
  /** The same for each record by itself. A repeat must come with the same `partitionKey` or `partition`. */
  readonly recordKeys?: readonly string[];
  /** Messages with one partition key stay in order. */
  readonly partitionKey?: string;
  readonly partition?: number;
  /** These follow the records. Without `partition`, they go to every partition. */
  readonly watermark?: number;
  readonly end?: boolean;
}

export interface InboxHeader {
  readonly at: number;
  readonly idempotencyKey?: string;
  readonly watermark?: number;
  readonly end?: boolean;
}

export const RECORDS_SECTION = "records";
/** An entry's number is below that in its blob's name plus this, so that trimming knows where to look for it. */
export const MAX_BLOB_DRIFT = 32;
const MAX_ATTEMPTS = 100;
const MAX_BACKOFF_MS = 200;

export function inboxLog(platform: Platform, uid: string, partition: number): Log<InboxHeader> {
  return new Log(platform, `inbox#${escapeText(uid)}#${partition}`);
}

/** The partition that a key leads to. */
export function inboxPartitionOf(key: string, partitions: number): number {
  return keyGroupOf(key, partitions);
}

/** Resolves once the message is durable. */
export async function sendToInbox(
  platform: Platform,
  job: ResolvedJob,
  uid: string,
  message: InboxMessage,
): Promise<void> {
  const { inbox: partitions } = operatorNamed(job.operators.values(), uid, "source").manifest;
  if (partitions === undefined) {
    throw new WeirflowError(
      `The source ${quote(uid)} pulls its own records. Send records to one that is sources.http().`,
    );
  }
  const { records = [], idempotencyKey, recordKeys, partitionKey, watermark, end } = message;
  invariant(!recordKeys || recordKeys.length === records.length, "each record has one key");
  const target =
    message.partition ??
    inboxPartitionOf(partitionKey ?? idempotencyKey ?? recordKeys?.[0] ?? platform.newId(), partitions);
  invariant(target >= 0 && target < partitions, "the inbox has that partition");

  const weight = sum(records, (record) => weigh(record.value));
  const content = { ...packRecords(records), recordKeys };
  const sections = records.length > 0 ? [{ name: RECORDS_SECTION, content, count: records.length, weight }] : [];
  const toAll = message.partition === undefined && (watermark !== undefined || end);
  const send = (partition: number): Promise<void> =>
    partition === target
      ? appendAndRing(platform, job, uid, partition, { idempotencyKey, watermark, end }, sections)
      : appendAndRing(platform, job, uid, partition, { watermark, end }, []);
  await Promise.all((toAll ? upTo(partitions) : [target]).map(send));
}

async function appendAndRing(
  platform: Platform,
  job: ResolvedJob,
  uid: string,
  partition: number,
  fields: Omit<InboxHeader, "at">,
  sections: readonly Section[],
): Promise<void> {
  const header = { ...fields, at: platform.clock.now() };
  const [previousAt, subtask] = await Promise.all([
    append(platform, inboxLog(platform, uid, partition), header, sections, job.tuning.spillBytes),
    readerOf(platform, job, uid, partition),
  ]);
  const bell = { operator: uid, subtask };
  const windowMs = fields.end ? 0 : job.settings.batchWindowMs;
  const windowEnd = (at: number): number => (Math.floor(at / windowMs) + 1) * windowMs;
  try {
    if (windowMs === 0 || platform.clock.now() >= windowEnd(header.at)) await platform.doorbells.ring([bell]);
    else if (windowEnd(previousAt) !== windowEnd(header.at)) await setWakeUp(platform, bell, windowEnd(header.at));
  } catch (error) {
    // The message is durable and the sweep will find it. To report a failure would make the sender repeat it.
    platform.monitor.log("warn", "A source could not be rung", { operator: uid, error: String(error) });
  }
}

/** Gives the time of the entry before the new one. */
async function append(
  platform: Platform,
  log: Log<InboxHeader>,
  header: InboxHeader,
  sections: readonly Section[],
  spillBytes: number,
): Promise<number> {
  let prepared: { readonly seq: number; readonly body: Body } | undefined;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    // Never a remembered tail: the entry after it may have been written and trimmed since.
    const tail = await log.newest();
    const seq = (tail?.seq ?? 0) + 1;
    if (!prepared || seq >= prepared.seq + MAX_BLOB_DRIFT) {
      prepared = { seq, body: await log.prepare(seq, sections, spillBytes) };
    }
    if (await log.append(seq, header, prepared.body)) return tail?.header.at ?? -Infinity;
    const jitter = Number.parseInt(platform.newId().slice(0, 4), 16) / 0x10000;
    await platform.clock.sleep(Math.floor(jitter * Math.min(2 ** attempt, MAX_BACKOFF_MS)));
  }
  throw new Error(
    `The inbox ${quote(log.partition)} has too many writers at once. Retry, or give the source more partitions.`,
  );
}

/** A rescale changes who reads a partition, so where there is a choice the job's record decides. */
async function readerOf(platform: Platform, job: ResolvedJob, uid: string, partition: number): Promise<number> {
  if (partition === 0) return 0;
  // A wrong guess only leaves the message to the sweep.
  const { manifest } = (await readRunningJob(platform).catch(() => undefined)) ?? job;
  const source = findOperator(manifest, uid);
  return source?.inbox ? inboxReader(manifest, source, partition) : 0;
}
