import {
  type AwsConnector,
  arnOf,
  PENDING_PREFIX,
  type Resource,
  type ResourceKind,
} from "../../src/connectors/aws/resources.js";
import type { Connector } from "../../src/operators/source.js";
import { ACCOUNT, allow, PARTITION, REGION, type Statement, s3Arn, sub } from "./cloudformation.js";

/** The only placeholders are the partition, the Region and the account. */
type Arn = string | ReturnType<typeof sub>;

/** What must invoke the ingest function. */
export type Trigger =
  | {
      readonly kind: "mapping";
      /** Of an `AWS::Lambda::EventSourceMapping`, all but `FunctionName`. A stream or queue needs only one. */
      readonly properties: { readonly EventSourceArn: Arn } & Readonly<Record<string, unknown>>;
    }
  | {
      /** `s3:ObjectCreated:*` on a bucket that exists. An empty prefix or suffix is no filter. */
      readonly kind: "notification";
      readonly bucket: string;
      readonly prefix: string;
      readonly suffix: string;
    };

export interface ConnectorNeeds {
  /** For the role of the operator's own function. */
  readonly operator: readonly Statement[];
  /** For the role of the ingest function. */
  readonly ingest: readonly Statement[];
  readonly trigger?: Trigger;
}

const NOTHING: ConnectorNeeds = { operator: [], ingest: [] };

/** All that a deployment must provide for a source or a sink. */
export function connectorNeeds(connector: Connector | undefined): ConnectorNeeds {
  return connector?.external ? { ...NOTHING, ...awsNeeds(connector as AwsConnector) } : NOTHING;
}

function awsNeeds({ type, options }: AwsConnector): Partial<ConnectorNeeds> {
  switch (type) {
    case "kinesis-source":
      return kinesisSourceNeeds(arn("stream", options.stream));
    case "sqs-source":
      return sqsSourceNeeds(arn("queue", options.queue));
    case "s3-source": {
      const read = grant("s3", ["GetObject", "GetObjectVersion"], objects(options.bucket, options.prefix));
      return { operator: [read, tellAbsence(options.bucket)], trigger: { kind: "notification", ...options } };
    }
    case "s3-sink": {
      const { bucket, prefix } = options;
      const files = grant("s3", ["GetObject", "PutObject"], objects(bucket, prefix));
      const pending = grant("s3", ["GetObject", "PutObject", "DeleteObject"], objects(bucket, PENDING_PREFIX + prefix));
      return { operator: [files, pending, tellAbsence(bucket)] };
    }
    case "dynamodb-sink":
      return { operator: [grant("dynamodb", ["DescribeTable", "PutItem"], arn("table", options.table))] };
    case "sqs-sink":
      return { operator: [grant("sqs", ["GetQueueUrl", "SendMessage"], arn("queue", options.queue))] };
    case "kinesis-sink":
      return { operator: [grant("kinesis", ["PutRecords"], arn("stream", options.stream))] };
  }
}

function kinesisSourceNeeds(stream: Arn): ConnectorNeeds {
  const read = ["DescribeStreamSummary", "GetRecords", "GetShardIterator", "ListShards"];
  // The mapping only rings, so it needs no old record, and a batch that keeps failing is better given up.
  const properties = {
    EventSourceArn: stream,
    StartingPosition: "LATEST",
    BatchSize: 10_000,
    MaximumBatchingWindowInSeconds: 1,
    MaximumRetryAttempts: 2,
  };
  return {
    operator: [grant("kinesis", read, stream)],
    ingest: [grant("kinesis", ["DescribeStream", ...read], stream)],
    trigger: { kind: "mapping", properties },
  };
}

function sqsSourceNeeds(queue: Arn): Partial<ConnectorNeeds> {
  // A batch is one write to the inbox, so a larger one is cheaper. FIFO queues allow no more than ten.
  const isFifo = (typeof queue === "string" ? queue : queue["Fn::Sub"]).endsWith(".fifo");
  const batching = isFifo ? { BatchSize: 10 } : { BatchSize: 1000, MaximumBatchingWindowInSeconds: 1 };
  const properties = { EventSourceArn: queue, ...batching, FunctionResponseTypes: ["ReportBatchItemFailures"] };
  return {
    ingest: [grant("sqs", ["DeleteMessage", "GetQueueAttributes", "ReceiveMessage"], queue)],
    trigger: { kind: "mapping", properties },
  };
}

function grant(service: string, actions: readonly string[], resource: Arn): Statement {
  const named = actions.map((action) => `${service}:${action}`);
  return allow(named, [resource]);
}

/** Without this, S3 answers "access denied" for an object that does not exist. */
function tellAbsence(bucket: string): Statement {
  return grant("s3", ["ListBucket"], s3Arn(bucket));
}

function arn(kind: ResourceKind, { name, owner }: Resource): Arn {
  const own = { partition: PARTITION, region: REGION, account: ACCOUNT };
  return owner ? arnOf(kind, name, owner) : sub(arnOf(kind, name, own));
}

function objects(bucket: string, prefix: string): Arn {
  // IAM reads `${*}` as a plain star, and the `!` keeps CloudFormation from filling it in.
  const escaped = prefix.replace(/[*?$]/g, (char) => `\${!${char}}`);
  // There is no escape for what IAM refuses or CloudFormation garbles or resolves, so a wildcard stands for that.
  return s3Arn(`${bucket}/${escaped.replace(/(?:[^ -~]|\{\{+)+/g, "*")}*`);
}
