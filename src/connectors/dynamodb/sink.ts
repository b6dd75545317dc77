import { inspect } from "node:util";
import { toJson } from "../../codec/display.js";
import type { Sink } from "../../operators/sink.js";
import type { ExternalConnector } from "../../operators/source.js";
import { hasName, isFailedCondition } from "../../platform/aws/errors.js";
import type { SinkRecord } from "../../platform/ports.js";
import { errorInfo, quote, WeirflowError } from "../../util/errors.js";
import { checkFunction, checkKeys } from "../../util/options.js";
import { clientFor, explainAbsence, lazily } from "../aws/clients.js";
import { eachSettled } from "../aws/messages.js";
import { arnOf, parseResource, type Resource } from "../aws/resources.js";
import { type EndpointOption, type Route, routeTo } from "../aws/route.js";
import { type Item, toItem } from "./attributes.js";

export interface DynamoDbSinkOptions<T> extends EndpointOption {
  /** A name or an ARN. */
  readonly table: string;
  /** Makes the item, with the table's key attributes. By default the value is the item. */
  readonly item?: (value: T) => object;
  /** The attribute that holds the record's version. Default `"_version"`. */
  readonly versionAttribute?: string;
}

export type DynamoDbSinkConnector = ExternalConnector<"dynamodb-sink", { table: Resource }>;

interface Upsert {
  readonly record: SinkRecord;
  readonly item: Item;
}

interface Table {
  readonly keyAttributes: readonly string[];
  upsert(upsert: Upsert): Promise<void>;
}

const MAX_PARALLEL_PUTS = 32;

/** Puts each value as an item, unless the table has a later version of it. So a retry cannot turn an item back. */
export function dynamodb<T = unknown>(options: DynamoDbSinkOptions<T>): Sink<T> {
  checkKeys(options, ["table", "item", "versionAttribute", "endpoint"], "The first argument of sinks.dynamodb");
  const table = parseResource("table", options.table, "sinks.dynamodb");
  const { item = (value: T): unknown => value, versionAttribute = "_version" } = options;
  checkFunction(item, "item of sinks.dynamodb");
  if (typeof versionAttribute !== "string" || versionAttribute === "") {
    throw new WeirflowError(`versionAttribute of sinks.dynamodb is ${inspect(versionAttribute)}. Use a name.`);
  }
  const route = routeTo(options, "sinks.dynamodb", table);
  const open = lazily(() => openTable(table, versionAttribute, route));
  const write = async (records: SinkRecord<T>[]): Promise<void> => {
    const { keyAttributes, upsert } = await open();
    // Only the last record of an item would be left anyway, so the others cost no write.
    const latest = new Map<string, Upsert>();
    for (const record of records) {
      const next = { record, item: itemOf(record, item(record.value), keyAttributes, versionAttribute) };
      const key = toJson(keyAttributes.map((name) => next.item[name]));
      if (record.version >= (latest.get(key)?.record.version ?? -Infinity)) latest.set(key, next);
    }
    await eachSettled(latest.values(), upsert, MAX_PARALLEL_PUTS);
  };
  const connector: DynamoDbSinkConnector = { type: "dynamodb-sink", external: true, options: { table } };
  return { connector, createWriter: () => ({ write }) };
}

function itemOf(record: SinkRecord, fields: unknown, keyAttributes: readonly string[], versionAttribute: string): Item {
  const item = typeof fields === "object" && fields !== null ? toItem(fields) : {};
  const missing = keyAttributes.find((name) => !Object.hasOwn(item, name));
  if (missing !== undefined) {
    throw new WeirflowError(
      `Record ${quote(record.id)} has no ${quote(missing)}, which is in the table's key. Give sinks.dynamodb an item function that adds it.`,
    );
  }
  if (Object.hasOwn(item, versionAttribute)) {
    throw new WeirflowError(
      `Record ${quote(record.id)} has a field ${quote(versionAttribute)}, where its version would go. Give sinks.dynamodb another versionAttribute.`,
    );
  }
  return { ...item, [versionAttribute]: { N: String(record.version) } };
}

async function openTable({ name, owner }: Resource, versionAttribute: string, route: Route): Promise<Table> {
  const { DescribeTableCommand, PutItemCommand } = await import("../aws/commands.js");
  const client = await clientFor("dynamodb", route);
  const TableName = owner ? arnOf("table", name, owner) : name;
  const { Table } = await client.send(new DescribeTableCommand({ TableName })).catch(explainAbsence("table", name));
  return {
    keyAttributes: Table!.KeySchema!.map(({ AttributeName }) => AttributeName!),
    async upsert({ record, item }) {
      const command = new PutItemCommand({
        TableName,
        Item: item,
        ConditionExpression: "attribute_not_exists(#version) OR #version < :version",
        ExpressionAttributeNames: { "#version": versionAttribute },
        ExpressionAttributeValues: { ":version": item[versionAttribute]! },
      });
      try {
        await client.send(command);
      } catch (error) {
        if (isFailedCondition(error)) return;
        if (!hasName(error, "ValidationException")) throw error;
        throw new WeirflowError(
          `The table ${quote(name)} refuses record ${quote(record.id)} (${errorInfo(error).message}). ` +
            'Change the item, or give the sink onError: "dead-letter".',
        );
      }
    },
  };
}
