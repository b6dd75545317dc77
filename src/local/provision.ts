import {
  CreateTableCommand,
  DescribeTimeToLiveCommand,
  type DynamoDBClient,
  UpdateTimeToLiveCommand,
  waitUntilTableExists,
} from "@aws-sdk/client-dynamodb";
import { CreateBucketCommand } from "@aws-sdk/client-s3";
import { CreateQueueCommand, SetQueueAttributesCommand, type SQSClient } from "@aws-sdk/client-sqs";
import pMap from "p-map";
import { type AwsClients, awsClients, type ClientConfig } from "../platform/aws/clients.js";
import type { AwsConfig } from "../platform/aws/index.js";
import { resourceNames } from "../platform/aws/names.js";
import { TABLE_SETTINGS } from "../platform/aws/table.js";
import { errorInfo, invariant, WeirflowError } from "../util/errors.js";

export interface Deployment {
  readonly prefix: string;
  /** Each operator gets a queue. */
  readonly uids: readonly string[];
  /** An absolute path. It takes the place of the bucket. */
  readonly blobFolder?: string;
  /** Other buckets that the job names. */
  readonly buckets?: readonly string[];
  /** How long a bell that was received and not deleted stays hidden. */
  readonly visibilitySeconds?: number;
}

const DEFAULT_VISIBILITY_SECONDS = 60;
const MAX_TABLE_WAIT_SECONDS = 120;
const MAX_PARALLEL_QUEUES = 8;

/** Creates what a job needs behind local endpoints, and keeps what is there. The result is for `awsPlatform`. */
export async function provision(config: ClientConfig, deployment: Deployment): Promise<AwsConfig> {
  const { dynamodb, s3, sqs } = config.endpoints ?? {};
  invariant(dynamodb && s3 && sqs, "a service without an endpoint would be provisioned on AWS itself");
  const clients = awsClients(config);
  try {
    return { ...config, ...(await createResources(clients, deployment)), allowFolders: true };
  } catch (error) {
    const endpoints = [...new Set([dynamodb, s3, sqs])].join(" and ");
    const { name, message } = errorInfo(error);
    throw new WeirflowError(
      `Cannot create the job's tables, queues and bucket at ${endpoints} (${name}: ${message}). ` +
        "Check that DynamoDB, S3 and SQS are served there.",
      { cause: error },
    );
  } finally {
    clients.destroy();
  }
}

async function createResources(clients: AwsClients, deployment: Deployment): Promise<AwsConfig> {
  const { prefix, uids, blobFolder, buckets = [], visibilitySeconds = DEFAULT_VISIBILITY_SECONDS } = deployment;
  const names = resourceNames(prefix);
  await Promise.all([names.logTable, names.stateTable].map((name) => createTable(clients.dynamodb, name)));

  const queues = [names.alarmQueue, names.coordinatorQueue, ...uids.map(names.operatorQueue)];
  const [alarmUrl] = await pMap(queues, (name) => createQueue(clients.sqs, name, visibilitySeconds), {
    concurrency: MAX_PARALLEL_QUEUES,
  });
  const queueUrlPrefix = alarmUrl!.slice(0, -names.alarmQueue.length);

  const ownBucket = names.bucket("local");
  for (const Bucket of blobFolder === undefined ? [ownBucket, ...buckets] : buckets) {
    await clients.s3.send(new CreateBucketCommand({ Bucket })).catch(ignore("BucketAlreadyOwnedByYou"));
  }
  return { prefix, queueUrlPrefix, blobLocation: blobFolder ?? `s3://${ownBucket}` };
}

async function createTable(client: DynamoDBClient, TableName: string): Promise<void> {
  const create = new CreateTableCommand({ TableName, ...TABLE_SETTINGS });
  await client.send(create).catch(ignore("ResourceInUseException"));
  await waitUntilTableExists(
    { client, minDelay: 0.02, maxDelay: 1, maxWaitTime: MAX_TABLE_WAIT_SECONDS },
    { TableName },
  );
  // dynalite has no item expiry. The reaper stands in for it.
  await enableExpiry(client, TableName).catch(ignore("UnknownOperationException"));
}

async function enableExpiry(client: DynamoDBClient, TableName: string): Promise<void> {
  const { TimeToLiveDescription } = await client.send(new DescribeTimeToLiveCommand({ TableName }));
  if (TimeToLiveDescription?.TimeToLiveStatus?.startsWith("ENABL")) return;
  const TimeToLiveSpecification = { AttributeName: "expiresAt", Enabled: true };
  await client.send(new UpdateTimeToLiveCommand({ TableName, TimeToLiveSpecification }));
}

async function createQueue(client: SQSClient, QueueName: string, visibilitySeconds: number): Promise<string> {
  const Attributes = QueueName.endsWith(".fifo") ? { FifoQueue: "true" } : undefined;
  const { QueueUrl } = await client.send(new CreateQueueCommand({ QueueName, Attributes }));
  // Set apart, because creating a queue again fails if any attribute differs.
  const visibility = { VisibilityTimeout: String(visibilitySeconds) };
  await client.send(new SetQueueAttributesCommand({ QueueUrl, Attributes: visibility }));
  return QueueUrl!;
}

function ignore(errorName: string): (error: unknown) => void {
  return (error) => {
    if (errorInfo(error).name !== errorName) throw error;
  };
}
