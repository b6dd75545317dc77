import type { SQSEvent } from "aws-lambda";
import { isResource } from "../aws/resources.js";
import type { ConnectorType } from "../connector-type.js";
import { ingestMessages } from "./ingest.js";
import type { SqsSinkConnector } from "./sink.js";
import type { SqsSourceConnector } from "./source.js";

export const sqsSource: ConnectorType<SqsSourceConnector, SQSEvent> = {
  type: "sqs-source",
  needs({ queue }) {
    const from = { kind: "queue", ...queue } as const;
    // A batch is one write to the inbox, so a larger one is cheaper. FIFO queues allow no more than ten.
    const batching = queue.name.endsWith(".fifo") ? { batchSize: 10 } : { batchSize: 1000, windowSeconds: 1 };
    return {
      ingest: [{ actions: ["sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ReceiveMessage"], on: from }],
      trigger: { kind: "mapping", from, ...batching, partialReplies: true },
    };
  },
  events: {
    matches: ({ eventSourceARN }, { queue }) => isResource("queue", queue, eventSourceARN),
    ingest: ingestMessages,
  },
};

export const sqsSink: ConnectorType<SqsSinkConnector> = {
  type: "sqs-sink",
  needs: ({ queue }) => ({
    operator: [{ actions: ["sqs:GetQueueUrl", "sqs:SendMessage"], on: { kind: "queue", ...queue } }],
  }),
};
