import { types } from "node:util";
import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import { WeirflowError } from "../../util/errors.js";

export type Item = Record<string, AttributeValue>;

/** Fields that are `undefined` are left out. */
export function toItem(fields: object): Item {
  const defined = Object.entries(fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(defined.map(([name, value]) => [name, toAttribute(value)]));
}

/** As JSON output has them, a Date is its ISO string, a Set a list and a Map a list of pairs. */
function toAttribute(value: unknown): AttributeValue {
  if (value === undefined || value === null) return { NULL: true };
  if (typeof value === "string") return { S: value };
  if (typeof value === "boolean") return { BOOL: value };
  if (typeof value === "bigint" || Number.isFinite(value)) return { N: String(value) };
  if (typeof value !== "object") {
    throw new WeirflowError(
      `DynamoDB cannot store ${String(value)}. Replace it in the item function of sinks.dynamodb.`,
    );
  }
  if (types.isDate(value)) return toAttribute(value.toJSON());
  if (types.isUint8Array(value)) return { B: value };
  if (Array.isArray(value) || types.isSet(value) || types.isMap(value)) return { L: [...value].map(toAttribute) };
  return { M: toItem(value) };
}
