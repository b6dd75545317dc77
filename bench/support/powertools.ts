import { randomUUID } from "node:crypto";
import { IdempotencyConfig, makeIdempotent } from "@aws-lambda-powertools/idempotency";
import { DynamoDBPersistenceLayer } from "@aws-lambda-powertools/idempotency/dynamodb";
import {
  CreateTableCommand,
  type DynamoDBClient,
  UpdateItemCommand,
  waitUntilTableExists,
} from "@aws-sdk/client-dynamodb";
import type { Context } from "aws-lambda";
import pMap from "p-map";
import { Meter, type Usage } from "../../src/local/meter.js";
import { awsClients, type ClientConfig } from "../../src/platform/aws/clients.js";
import { FUNCTION_MEMORY_MB } from "./emulated-job.js";
import type { Hit } from "./input.js";

export interface CountRun {
  readonly counts: ReadonlyMap<string, number>;
  readonly seconds: number;
  readonly usage: Usage;
}

const RECORDS_IN_FLIGHT = 16;
const WARM_UP_RECORDS = 50;

/**
 * Counts by key as Lambda users do today: Powertools idempotency around one update for each record. It is given all
 * records in one invocation, and pays nothing for whatever brings them.
 */
export async function countWithPowertools(config: ClientConfig, hits: readonly Hit[]): Promise<CountRun> {
  const meter = new Meter();
  const clients = awsClients(config, [meter.hook]);
  const incrementOnce = await idempotentCounter(clients.dynamodb);
  for (let n = 0; n < WARM_UP_RECORDS; n++) await incrementOnce({ id: `warm-up-${n}`, key: "warm-up" });
  meter.take();

  const counts = new Map<string, number>();
  const handle = async (hit: Hit): Promise<void> => {
    const count = await incrementOnce(hit);
    counts.set(hit.key, Math.max(count, counts.get(hit.key) ?? 0));
  };
  const startedAt = performance.now();
  await pMap(hits, handle, { concurrency: RECORDS_IN_FLIGHT });
  const durationMs = performance.now() - startedAt;
  meter.countInvocation(durationMs, FUNCTION_MEMORY_MB);
  clients.destroy();
  return { counts, seconds: durationMs / 1000, usage: meter.usage };
}

async function idempotentCounter(dynamodb: DynamoDBClient): Promise<(hit: Hit) => Promise<number>> {
  const [claims, counters] = await Promise.all([createTable(dynamodb), createTable(dynamodb)]);
  const increment = async ({ key }: Hit): Promise<number> => {
    const { Attributes } = await dynamodb.send(
      new UpdateItemCommand({
        TableName: counters,
        Key: { id: { S: key } },
        UpdateExpression: "ADD hits :one",
        ExpressionAttributeValues: { ":one": { N: "1" } },
        ReturnValues: "UPDATED_NEW",
      }),
    );
    return Number(Attributes!.hits!.N);
  };
  const config = new IdempotencyConfig({ eventKeyJmesPath: "id" });
  config.registerLambdaContext({ getRemainingTimeInMillis: () => 60_000 } as Context);
  const persistenceStore = new DynamoDBPersistenceLayer({ tableName: claims, awsSdkV3Client: dynamodb });
  return makeIdempotent(increment, { persistenceStore, config, keyPrefix: "count" });
}

async function createTable(client: DynamoDBClient): Promise<string> {
  const TableName = `powertools-${randomUUID()}`;
  await client.send(
    new CreateTableCommand({
      TableName,
      KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
      AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
      BillingMode: "PAY_PER_REQUEST",
    }),
  );
  await waitUntilTableExists({ client, minDelay: 0.1, maxDelay: 1, maxWaitTime: 60 }, { TableName });
  return TableName;
}
