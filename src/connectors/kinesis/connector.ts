import type { KinesisStreamEvent } from "aws-lambda";
import { isResource } from "../aws/resources.js";
import type { ConnectorType } from "../connector-type.js";
import { ringReaders } from "./ingest.js";
import type { KinesisSinkConnector } from "./sink.js";
import type { KinesisSourceConnector } from "./source.js";

const READ = ["kinesis:DescribeStreamSummary", "kinesis:GetRecords", "kinesis:GetShardIterator", "kinesis:ListShards"];

export const kinesisSource: ConnectorType<KinesisSourceConnector, KinesisStreamEvent> = {
  type: "kinesis-source",
  needs({ stream }) {
    const from = { kind: "stream", ...stream } as const;
    return {
      operator: [{ actions: READ, on: from }],
      ingest: [{ actions: ["kinesis:DescribeStream", ...READ], on: from }],
      // The mapping only rings, so it needs no old record, and a batch that keeps failing is better given up.
      trigger: { kind: "mapping", from, startingPosition: "LATEST", batchSize: 10_000, windowSeconds: 1, retries: 2 },
    };
  },
  events: {
    matches: ({ eventSourceARN }, { stream }) => isResource("stream", stream, eventSourceARN),
    ingest: ringReaders,
  },
};

export const kinesisSink: ConnectorType<KinesisSinkConnector> = {
  type: "kinesis-sink",
  needs: ({ stream }) => ({ operator: [{ actions: ["kinesis:PutRecords"], on: { kind: "stream", ...stream } }] }),
};
