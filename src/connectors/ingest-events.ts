import type { KinesisStreamEvent, S3Event, S3EventRecord, SQSBatchResponse, SQSEvent, SQSRecord } from "aws-lambda";
import { store } from "../codec/values.js";
import type { ResolvedJob } from "../job/resolve.js";
import { inboxPartitionOf, sendToInbox } from "../log/inbox.js";
import { readRunningJob } from "../log/running-job.js";
import type { RawRecord } from "../operators/source.js";
import { digest } from "../platform/aws/text.js";
import type { Platform } from "../platform/ports.js";
import { errorInfo } from "../util/errors.js";
import { type PayloadFormat, parsePayload } from "./aws/payload.js";
import { type AwsConnector, isResource, PENDING_PREFIX } from "./aws/resources.js";
import type { ObjectPointer } from "./s3/objects.js";

/** What a queue, a bucket or a stream invokes the ingest function with. */
export type ConnectorEvent = SQSEvent | S3Event | KinesisStreamEvent;

export function isConnectorEvent(event: object): event is ConnectorEvent {
  return "Records" in event && Array.isArray(event.Records);
}

/** Resolves to the function's reply. */
export async function ingestEvent(
  platform: Platform,
  job: ResolvedJob,
  event: ConnectorEvent,
): Promise<SQSBatchResponse | undefined> {
  const eventSource = event.Records[0]?.eventSource;
  if (eventSource === "aws:sqs") {
    const ingest = isRetry(job, event.Records[0] as SQSRecord) ? retryS3 : ingestSqs;
    return ingest(platform, job, event as SQSEvent);
  }
  if (eventSource === "aws:s3") await ingestS3(platform, job, event as S3Event);
  else if (eventSource === "aws:kinesis") await ringKinesis(platform, job, event as KinesisStreamEvent);
  else platform.monitor.log("warn", "No source reads this kind of event", { eventSource });
  return undefined;
}

/** The reply lists the messages that are not yet durable for every source that reads them, so SQS brings those again. */
async function ingestSqs(platform: Platform, job: ResolvedJob, event: SQSEvent): Promise<SQSBatchResponse> {
  const unclaimed = new Set(event.Records);
  const failed = new Set<SQSRecord>();
  const sends = sourcesOf(job, "sqs-source").flatMap(({ uid, options, partitions }) => {
    const messages = event.Records.filter(({ eventSourceARN }) => isResource("queue", options.queue, eventSourceARN));
    for (const message of messages) unclaimed.delete(message);
    // A FIFO group goes into one entry, so it fails whole and stays in order.
    return [...byPartition(messages, partitions)].map(async ([partition, batch]) => {
      try {
        const records = batch.map((message) => sqsRecord(message, options.format));
        await sendToInbox(platform, job, uid, {
          partition,
          records,
          recordKeys: batch.map(({ messageId }) => messageId),
        });
      } catch (error) {
        for (const message of batch) failed.add(message);
        platform.monitor.log("error", "Messages stay in their queue", { operator: uid, error: errorInfo(error) });
      }
    });
  });
  await Promise.all(sends);
  if (unclaimed.size > 0) {
    platform.monitor.log("error", "No source reads this queue", { queue: [...unclaimed][0]!.eventSourceARN });
  }
  const left = event.Records.filter((message) => failed.has(message) || unclaimed.has(message));
  return { batchItemFailures: left.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}

/** A repeat must meet the subtask that remembers it, so nothing but the message decides its partition. */
function byPartition(messages: readonly SQSRecord[], partitions: number): Map<number, SQSRecord[]> {
  const batches = new Map<number, SQSRecord[]>();
  for (const message of messages) {
    const partition = inboxPartitionOf(message.attributes?.MessageGroupId ?? message.messageId, partitions);
    if (!batches.get(partition)?.push(message)) batches.set(partition, [message]);
  }
  return batches;
}

function sqsRecord({ body, messageId }: SQSRecord, format: PayloadFormat): RawRecord {
  const { value, error } = parsePayload(Buffer.from(body), format, `Message ${messageId}`);
  return { value: store(value, "a message"), error };
}

/** S3 takes no partial reply. After a failure Lambda repeats the event, and what was already durable counts once. */
async function ingestS3(platform: Platform, job: ResolvedJob, event: S3Event): Promise<void> {
  for (const { s3 } of event.Records.filter(({ eventName }) => eventName.includes("ObjectCreated"))) {
    const pointer = pointerTo(s3);
    const { bucket, key } = pointer;
    if (key.startsWith(PENDING_PREFIX) || pointer.bytes === 0) continue;
    const sources = sourcesOf(job, "s3-source").filter(
      ({ options }) => options.bucket === bucket && key.startsWith(options.prefix) && key.endsWith(options.suffix),
    );
    if (sources.length === 0) platform.monitor.log("info", "No source reads this object", { bucket, key });
    // The sequencer differs for each write of a key, even one of the same content.
    const write = JSON.stringify([bucket, key, s3.object.sequencer, pointer.versionId, pointer.etag]);
    const message = { records: [{ value: { ...pointer } }], idempotencyKey: digest(write), partitionKey: key };
    for (const { uid } of sources) {
      await sendToInbox(platform, job, uid, message).catch((error: unknown) => {
        platform.monitor.log("error", "An object could not be put into its inbox", { operator: uid, bucket, key });
        throw error;
      });
    }
  }
}

/** After three tries Lambda moves a bucket's event to the function's dead-letter queue, and marks it like this. */
function isRetry(job: ResolvedJob, { eventSourceARN, messageAttributes }: SQSRecord): boolean {
  const isRead = sourcesOf(job, "sqs-source").some(({ options }) => isResource("queue", options.queue, eventSourceARN));
  return !isRead && messageAttributes?.RequestID !== undefined;
}

async function retryS3(platform: Platform, job: ResolvedJob, event: SQSEvent): Promise<SQSBatchResponse> {
  const batchItemFailures = [];
  for (const { body, messageId } of event.Records) {
    try {
      await ingestS3(platform, job, JSON.parse(body));
    } catch (error) {
      batchItemFailures.push({ itemIdentifier: messageId });
      platform.monitor.log("error", "A bucket's event stays in its queue", { error: errorInfo(error) });
    }
  }
  return { batchItemFailures };
}

function pointerTo({ bucket, object }: S3EventRecord["s3"]): ObjectPointer {
  return {
    version: 1,
    bucket: bucket.name,
    // A notification writes the key as a form does.
    key: new URLSearchParams(`key=${object.key.replaceAll("&", "%26")}`).get("key")!,
    bytes: object.size,
    etag: object.eTag.replaceAll('"', ""),
    ...(object.versionId && { versionId: object.versionId }),
  };
}

/** The records are left where they are. Every subtask is rung, since any may own a part of the shard. */
async function ringKinesis(platform: Platform, job: ResolvedJob, event: KinesisStreamEvent): Promise<void> {
  const streams = [...new Set(event.Records.map(({ eventSourceARN }) => eventSourceARN))];
  const uids = sourcesOf(job, "kinesis-source")
    .filter(({ options }) => streams.some((arn) => isResource("stream", options.stream, arn)))
    .map(({ uid }) => uid);
  // A rescale changes the parallelism without a deploy.
  const { manifest } = (await readRunningJob(platform)) ?? job;
  const bells = manifest.operators
    .filter(({ uid }) => uids.includes(uid))
    .flatMap(({ uid, parallelism }) =>
      Array.from({ length: parallelism }, (_, subtask) => ({ operator: uid, subtask })),
    );
  await platform.doorbells.ring(bells);
}

interface ConnectedSource<Type extends AwsConnector["type"]> {
  readonly uid: string;
  readonly partitions: number;
  readonly options: (AwsConnector & { readonly type: Type })["options"];
}

function sourcesOf<Type extends AwsConnector["type"]>(job: ResolvedJob, type: Type): ConnectedSource<Type>[] {
  return [...job.operators.values()]
    .filter(({ source }) => source?.connector.type === type)
    .map(({ uid, source, manifest }) => ({
      uid,
      partitions: manifest.inbox ?? 0,
      options: source!.connector.options as ConnectedSource<Type>["options"],
    }));
}
