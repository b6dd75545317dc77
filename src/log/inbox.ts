import { revive } from "../codec/values.js";
import { operatorNamed, type ResolvedJob } from "../job/resolve.js";
import type { InboxFeed, RawRecord } from "../operators/source.js";
import type { Platform } from "../platform/ports.js";
import { findOperator } from "../snapshots/manifest.js";
import { keyGroupOf } from "../state/key-groups.js";
import { errorInfo, invariant, quote, WeirflowError } from "../util/errors.js";
import { Append } from "./inbox-append.js";
import { inboxLog } from "./inbox-log.js";
import { setWakeUp } from "./invocation.js";
import { readRunningJob } from "./running-job.js";
import { fillingABatch, MANY_RECORDS } from "./sharing.js";
import { inboxReader, upTo } from "./topology.js";

export interface InboxMessage {
  readonly records?: readonly RawRecord[];
  /** A message that repeats this key adds nothing. */
  readonly idempotencyKey?: string;
  /** The same for each record by itself. A repeat must come with the same `partitionKey` or `partition`. */
  readonly recordKeys?: readonly string[];
  /** For each of those records, a time that every repeat of it has too. It narrows the search for its key to that minute. */
  readonly sentAt?: readonly (number | null)[];
  /** Messages with one partition key stay in order. */
  readonly partitionKey?: string;
  readonly partition?: number;
  /** These follow the records. Without `partition`, they go to every partition. */
  readonly watermark?: number;
  readonly end?: boolean;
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
  given: InboxMessage,
): Promise<void> {
  const { manifest, source } = operatorNamed(job.operators.values(), uid, "source");
  const partitions = manifest.inbox;
  if (partitions === undefined) {
    throw new WeirflowError(
      `The source ${quote(uid)} pulls its own records. Send records to one that is sources.http().`,
    );
  }
  const message = await withOwnIds(platform, source!.feed as InboxFeed, given);
  const { records = [], idempotencyKey, recordKeys, sentAt, partitionKey, watermark, end } = message;
  invariant(!recordKeys || recordKeys.length === records.length, "each record has one key");
  const target =
    message.partition ??
    inboxPartitionOf(partitionKey ?? idempotencyKey ?? recordKeys?.[0] ?? platform.newId(), partitions);
  invariant(target >= 0 && target < partitions, "the inbox has that partition");

  const acceptedAt = platform.clock.now();
  const options = { watermark, end, mayPool: source!.feed.kind === "inbox" && !source!.feed.expand };
  const send = (partition: number): Promise<void> => {
    const request = partition === target ? { records, idempotencyKey, recordKeys, sentAt } : { records: [] };
    const ring = (at: number): Promise<void> => ringReader(platform, job, uid, partition, at, request.records.length);
    return new Append(
      platform,
      job,
      inboxLog(platform, uid, partition),
      { ...request, acceptedAt },
      options,
      ring,
    ).run();
  };
  const toAll = message.partition === undefined && (watermark !== undefined || end);
  await Promise.all((toAll ? upTo(partitions) : [target]).map(send));
}

/** Where a local host stands in for a source's queue, the source's `id` drops repeats as it does on AWS. */
async function withOwnIds(platform: Platform, { idOf }: InboxFeed, message: InboxMessage): Promise<InboxMessage> {
  if (!idOf || message.recordKeys || !message.records) return message;
  const { idempotencyKey = platform.newId(), records, ...rest } = message;
  const name = async (record: RawRecord, index: number): Promise<readonly [string, RawRecord]> => {
    const place = `${idempotencyKey}#${index}`;
    try {
      return [(record.error === undefined && (await idOf(revive(record.value)))) || place, record];
    } catch (error) {
      return [place, { ...record, error: `The source's id function failed. ${errorInfo(error).message}` }];
    }
  };
  const named = await Promise.all(records.map(name));
  // A repeat must meet the subtask that remembers it, whichever request it comes in.
  const partitionKey = message.partitionKey ?? "";
  return { ...rest, partitionKey, recordKeys: named.map(([id]) => id), records: named.map(([, record]) => record) };
}

async function ringReader(
  platform: Platform,
  job: ResolvedJob,
  uid: string,
  partition: number,
  at: number,
  records: number,
): Promise<void> {
  const bell = { operator: uid, subtask: await readerOf(platform, job, uid, partition) };
  const isOneOfSeveral = bell.subtask > 0 || findOperator(job.manifest, uid)!.parallelism > 1;
  const bells = isOneOfSeveral && records >= MANY_RECORDS ? fillingABatch([bell]) : [bell];
  try {
    await (platform.clock.now() >= at ? platform.doorbells.ring(bells) : setWakeUp(platform, bell, at));
  } catch (error) {
    // The message is durable and the sweep will find it. To report a failure would make the sender repeat it.
    platform.monitor.log("warn", "A source could not be rung", { operator: uid, error: String(error) });
  }
}

/** A rescale changes who reads a partition, so where there is a choice the job's record decides. */
async function readerOf(platform: Platform, job: ResolvedJob, uid: string, partition: number): Promise<number> {
  if (partition === 0) return 0;
  // A wrong guess only leaves the message to the sweep.
  const { manifest } = (await readRunningJob(platform).catch(() => undefined)) ?? job;
  const source = findOperator(manifest, uid);
  return source?.inbox ? inboxReader(manifest, source, partition) : 0;
}
