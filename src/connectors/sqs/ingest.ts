import type { SQSBatchResponse, SQSEvent, SQSRecord } from "aws-lambda";
import { store } from "../../codec/values.js";
import { inboxPartitionOf, sendToInbox } from "../../log/inbox.js";
import type { RawRecord } from "../../operators/source.js";
import { errorInfo } from "../../util/errors.js";
import { type PayloadFormat, parsePayload } from "../aws/payload.js";
import { bringAgain, reportUnread } from "../aws/queue-events.js";
import { isResource } from "../aws/resources.js";
import type { IngestContext } from "../connector-type.js";
import type { SqsSourceConnector } from "./source.js";

/** The reply lists the messages that are not yet durable for every source that reads them, so SQS brings those again. */
export async function ingestMessages(
  { platform, definition, sources }: IngestContext<SqsSourceConnector>,
  event: SQSEvent,
): Promise<SQSBatchResponse> {
  const unclaimed = new Set(event.Records);
  const failed = new Set<SQSRecord>();
  const sends = sources.flatMap(({ uid, options, partitions }) => {
    const messages = event.Records.filter(({ eventSourceARN }) => isResource("queue", options.queue, eventSourceARN));
    for (const message of messages) unclaimed.delete(message);
    // A FIFO group goes into one entry, so it fails whole and stays in order.
    return [...byPartition(messages, partitions)].map(async ([partition, batch]) => {
      try {
        const records = batch.map((message) => sqsRecord(message, options.format));
        await sendToInbox(platform, definition, uid, {
          partition,
          records,
          recordKeys: batch.map(({ messageId }) => messageId),
          sentAt: sentTimes(batch),
        });
      } catch (error) {
        for (const message of batch) failed.add(message);
        platform.monitor.log("error", "Messages stay in their queue", { operator: uid, error: errorInfo(error) });
      }
    });
  });
  await Promise.all(sends);
  if (unclaimed.size > 0) reportUnread(platform, [...unclaimed][0]!);
  return bringAgain(event.Records.filter((message) => failed.has(message) || unclaimed.has(message)));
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

/** A message that is delivered again keeps this time. */
function sentTimes(messages: readonly SQSRecord[]): number[] | undefined {
  const times = messages.map(({ attributes }) => Number(attributes?.SentTimestamp));
  return times.every(Number.isSafeInteger) ? times : undefined;
}

function sqsRecord({ body, messageId }: SQSRecord, format: PayloadFormat): RawRecord {
  const { value, error } = parsePayload(Buffer.from(body), format, `Message ${messageId}`);
  return { value: store(value, "a message"), error };
}
