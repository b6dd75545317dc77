import { randomBytes } from "node:crypto";
import {
  type AttributeValue,
  BatchGetItemCommand,
  BatchWriteItemCommand,
  type CreateTableInput,
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
} from "@aws-sdk/client-dynamodb";
import type { Clock, Condition, Item, ItemKey, Range, Table } from "../ports.js";
import { sendInBatches, type Undone } from "./batches.js";
import { isFailedCondition } from "./errors.js";

type Attributes = Record<string, AttributeValue>;

interface Expression {
  readonly text: string;
  readonly values: Attributes;
}

const MAX_KEYS_PER_READ = 100;
const MAX_KEYS_PER_DELETE = 25;
const MAX_SORT_KEY_BYTES = 1024;
/** More than fit into a page of 1 MB. A limit has to be a 32-bit number. */
const MAX_ITEMS_PER_PAGE = 100_000;
/** It only has to differ from the tokens of others who write the same item, and each byte is billed. */
const TOKEN_BYTES = 8;
const UNPROCESSED = "DynamoDB left them unprocessed, as it does when it throttles";

/** As both DynamoDB's API and CloudFormation take them. */
export const TABLE_SETTINGS = {
  BillingMode: "PAY_PER_REQUEST",
  AttributeDefinitions: [
    { AttributeName: "pk", AttributeType: "S" },
    { AttributeName: "sk", AttributeType: "S" },
  ],
  KeySchema: [
    { AttributeName: "pk", KeyType: "HASH" },
    { AttributeName: "sk", KeyType: "RANGE" },
  ],
} satisfies Partial<CreateTableInput>;

/** A table with the string keys `pk` and `sk`, whose items expire by `expiresAt`. */
export class DynamoTable implements Table {
  constructor(
    private readonly client: DynamoDBClient,
    private readonly name: string,
    private readonly clock: Clock,
  ) {}

  async get(key: ItemKey): Promise<Item | undefined> {
    const command = new GetItemCommand({ TableName: this.name, Key: keyAttributes(key), ConsistentRead: true });
    const { Item: found } = await this.client.send(command);
    return found && toItem(found);
  }

  async getMany(keys: readonly ItemKey[]): Promise<(Item | undefined)[]> {
    const found = new Map<string, Item>();
    const send = async (batch: readonly Attributes[]): Promise<Undone<Attributes>> => {
      const RequestItems = { [this.name]: { Keys: [...batch], ConsistentRead: true } };
      const { Responses, UnprocessedKeys } = await this.client.send(new BatchGetItemCommand({ RequestItems }));
      for (const item of Responses?.[this.name]?.map(toItem) ?? []) found.set(identity(item), item);
      return { entries: UnprocessedKeys?.[this.name]?.Keys ?? [], reason: UNPROCESSED };
    };
    const action = `read items of the table ${this.name}`;
    await sendInBatches(distinctKeys(keys), { action, maxEntries: MAX_KEYS_PER_READ, send }, this.clock);
    return keys.map((key) => found.get(identity(key)));
  }

  async query(partition: string, range: Range): Promise<Item[]> {
    const { from = "", to, reverse = false, limit } = range;
    if (limit <= 0 || (to !== undefined && from >= to)) return [];
    const { text, values } = keyCondition(partition, range);
    // BETWEEN includes `to`. In reverse that item comes first, and must not use up the limit.
    const spare = reverse && values[":from"] && values[":to"] ? 1 : 0;
    const items: Item[] = [];
    let startKey: Attributes | undefined;
    do {
      const page = await this.client.send(
        new QueryCommand({
          TableName: this.name,
          KeyConditionExpression: text,
          ExpressionAttributeValues: values,
          ScanIndexForward: !reverse,
          ConsistentRead: true,
          Limit: Math.min(limit - items.length + spare, MAX_ITEMS_PER_PAGE),
          ExclusiveStartKey: startKey,
        }),
      );
      for (const item of page.Items?.map(toItem) ?? []) {
        const isBelow = item.sort < from;
        const isAbove = to !== undefined && item.sort >= to;
        if (reverse ? isBelow : isAbove) return items;
        if (!isBelow && !isAbove && items.push(item) >= limit) return items;
      }
      // A page can be empty and still not be the last.
      startKey = page.LastEvaluatedKey;
    } while (startKey);
    return items;
  }

  async put(item: Item, condition: Condition): Promise<boolean> {
    const token = { B: randomBytes(TOKEN_BYTES) };
    const { text, values } = writeCondition(condition);
    const command = new PutItemCommand({
      TableName: this.name,
      Item: { ...toAttributes(item), token },
      // If a try lands and its reply is lost, the SDK's next try meets the item that it wrote itself.
      ConditionExpression: `${text} OR #token = :token`,
      ExpressionAttributeNames: { "#token": "token" },
      ExpressionAttributeValues: { ...values, ":token": token },
    });
    try {
      await this.client.send(command);
      return true;
    } catch (error) {
      if (isFailedCondition(error)) return false;
      throw error;
    }
  }

  async deleteMany(keys: readonly ItemKey[]): Promise<void> {
    const send = async (batch: readonly Attributes[]): Promise<Undone<Attributes>> => {
      const RequestItems = { [this.name]: batch.map((Key) => ({ DeleteRequest: { Key } })) };
      const { UnprocessedItems } = await this.client.send(new BatchWriteItemCommand({ RequestItems }));
      const entries = UnprocessedItems?.[this.name]?.map((request) => request.DeleteRequest!.Key!) ?? [];
      return { entries, reason: UNPROCESSED };
    };
    const action = `delete items of the table ${this.name}`;
    await sendInBatches(distinctKeys(keys), { action, maxEntries: MAX_KEYS_PER_DELETE, send }, this.clock);
  }
}

function writeCondition(condition: Condition): Expression {
  const absent = "attribute_not_exists(pk)";
  if (condition === "absent") return { text: absent, values: {} };
  if ("versionIs" in condition) return { text: "version = :v", values: { ":v": number(condition.versionIs) } };
  return { text: `${absent} OR version < :v`, values: { ":v": number(condition.versionBelow) } };
}

/** It may match more than the range: DynamoDB takes only bounds that could be keys, and one comparison. */
function keyCondition(partition: string, range: Range): Expression {
  const [from, to] = [range.from, range.to].map((bound) =>
    bound && Buffer.byteLength(bound) <= MAX_SORT_KEY_BYTES ? { S: bound } : undefined,
  );
  const values = { ":pk": { S: partition }, ...(from && { ":from": from }), ...(to && { ":to": to }) };
  if (from && to) return { text: "pk = :pk AND sk BETWEEN :from AND :to", values };
  if (from) return { text: "pk = :pk AND sk >= :from", values };
  if (to) return { text: "pk = :pk AND sk < :to", values };
  return { text: "pk = :pk", values };
}

/** DynamoDB refuses a batch that names a key twice. */
function distinctKeys(keys: readonly ItemKey[]): Attributes[] {
  return [...new Map(keys.map((key) => [identity(key), key])).values()].map(keyAttributes);
}

function identity({ partition, sort }: ItemKey): string {
  return `${partition.length}:${partition}${sort}`;
}

function keyAttributes({ partition, sort }: ItemKey): Attributes {
  return { pk: { S: partition }, sk: { S: sort } };
}

function number(value: number): AttributeValue {
  return { N: String(value) };
}

function toAttributes(item: Item): Attributes {
  return {
    ...keyAttributes(item),
    version: number(item.version),
    ...(item.data && { data: { B: item.data } }),
    ...(item.expiresAt !== undefined && { expiresAt: number(item.expiresAt) }),
  };
}

function toItem({ pk, sk, version, data, expiresAt }: Attributes): Item {
  return {
    partition: pk!.S!,
    sort: sk!.S!,
    version: Number(version!.N),
    ...(data && { data: data.B }),
    ...(expiresAt && { expiresAt: Number(expiresAt.N) }),
  };
}
