import type { SQSBatchResponse, SQSRecord } from "aws-lambda";
import type { Platform } from "../../platform/ports.js";

/** The reply that leaves these messages in their queue. */
export function bringAgain(messages: readonly SQSRecord[]): SQSBatchResponse {
  return { batchItemFailures: messages.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}

export function reportUnread({ monitor }: Platform, { eventSourceARN }: SQSRecord): void {
  monitor.log("error", "No source reads this queue", { queue: eventSourceARN });
}
