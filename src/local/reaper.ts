import { type AttributeValue, DeleteItemCommand, type DynamoDBClient, paginateScan } from "@aws-sdk/client-dynamodb";
import pMap from "p-map";
import { isFailedCondition } from "../platform/aws/errors.js";
import { pause } from "./pause.js";

export interface ReaperOptions {
  /** Not a metered one: on AWS, expiry is free. */
  readonly client: DynamoDBClient;
  readonly tables: readonly string[];
  /** The pause between two passes, each of which reads the whole of every table. */
  readonly intervalMs: number;
  /** A pass that fails is reported here, and the next one runs as planned. */
  readonly onError: (error: unknown) => void;
}

/** DynamoDB leaves an item alone whose expiry lies further back than this. */
const MAX_AGE_SECONDS = 5 * 365 * 24 * 3600;
const MAX_PARALLEL_DELETES = 8;
/** Small pages let the job's own requests in between. */
const ITEMS_PER_PAGE = 1000;

/** Does the work of DynamoDB's item expiry, which dynalite lacks. `stop` waits for a pass that has begun. */
export function startReaper({ client, tables, intervalMs, onError }: ReaperOptions): { stop(): Promise<void> } {
  const stopping = new AbortController();
  const running = (async (): Promise<void> => {
    while (await pause(intervalMs, stopping.signal)) {
      for (const table of tables) await reapExpired(client, table, Date.now()).catch(onError);
    }
  })();
  return {
    stop() {
      stopping.abort();
      return running;
    },
  };
}

/** One pass over a table. Answers how many items it deleted. */
export async function reapExpired(client: DynamoDBClient, TableName: string, nowMs: number): Promise<number> {
  const now = Math.floor(nowMs / 1000);
  const isDue = "expiresAt BETWEEN :oldest AND :now";
  const ExpressionAttributeValues = { ":oldest": { N: String(now - MAX_AGE_SECONDS) }, ":now": { N: String(now) } };
  let deleted = 0;
  const reap = async (Key: Record<string, AttributeValue>): Promise<void> => {
    try {
      // The item may have been written again since the scan saw it.
      await client.send(
        new DeleteItemCommand({ TableName, Key, ConditionExpression: isDue, ExpressionAttributeValues }),
      );
      deleted++;
    } catch (error) {
      if (!isFailedCondition(error)) throw error;
    }
  };
  const scan = { TableName, FilterExpression: isDue, ExpressionAttributeValues, ProjectionExpression: "pk, sk" };
  for await (const { Items = [] } of paginateScan({ client, pageSize: ITEMS_PER_PAGE }, scan)) {
    await pMap(Items, reap, { concurrency: MAX_PARALLEL_DELETES });
  }
  return deleted;
}
