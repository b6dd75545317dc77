import { types } from "node:util";
import { isThenable } from "../util/awaitable.js";
import { WeirflowError } from "../util/errors.js";
import { MAX_NESTING } from "../util/limits.js";
import { damaged } from "./frame.js";

/**
 * A value as plain JSON, with `{ "$": tag, "v": ... }` for what JSON lacks. It is never changed in place.
 *
 * `store` and `revive` both copy, which is what keeps user code from reaching into the cache or into a record that
 * it has emitted. A stored value survives `JSON.stringify` exactly, so a warm function and a cold one see the same.
 */
export type Stored = null | boolean | number | string | readonly Stored[] | { readonly [key: string]: Stored };

class Unstorable {
  readonly path: string[] = [];
  constructor(readonly reason: string) {}
}

/** `what` names the value in the error, as in `state "views"`. */
export function store(value: unknown, what: string): Stored {
  try {
    return toStored(value, 0);
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    const where = error.path.length > 0 ? ` at ${error.path.slice(0, 8).join(".")}` : "";
    throw new WeirflowError(
      `Cannot store ${what}: it ${error.reason}${where}. Use JSON values, undefined, Date, Map, Set, bigint and Uint8Array.`,
    );
  }
}

function toStored(value: unknown, depth: number): Stored {
  switch (typeof value) {
    case "string":
    case "boolean":
      return value;
    case "number":
      if (Object.is(value, -0)) return { $: "number", v: "-0" };
      return Number.isFinite(value) ? value : { $: "number", v: String(value) };
    case "undefined":
      return { $: "undefined" };
    case "bigint":
      return { $: "bigint", v: String(value) };
    case "object":
      return value === null ? null : objectToStored(value, depth + 1);
    default:
      throw new Unstorable(`has a ${typeof value}`);
  }
}

function objectToStored(value: object, depth: number): Stored {
  if (depth > MAX_NESTING) throw new Unstorable(`refers to itself, or nests more than ${MAX_NESTING} levels,`);
  if (Array.isArray(value)) {
    const elements: Stored[] = [];
    for (let i = 0; i < value.length; i++) elements.push(toStored(value[i], depth));
    return elements;
  }
  const prototype = Object.getPrototypeOf(value);
  // The last test accepts the plain objects of another realm, which some test runners make.
  if (prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null) {
    return plainToStored(value as Record<string, unknown>, depth);
  }
  if (types.isDate(value)) return { $: "date", v: toStored(value.getTime(), depth) };
  if (types.isMap(value)) return { $: "map", v: pairsToStored([...value], depth) };
  if (types.isSet(value)) return { $: "set", v: [...value].map((element) => toStored(element, depth)) };
  if (types.isUint8Array(value)) {
    const base64 = Buffer.from(value.buffer, value.byteOffset, value.length).toString("base64");
    return { $: Buffer.isBuffer(value) ? "buffer" : "bytes", v: base64 };
  }
  if (isThenable(value)) throw new Unstorable("has a promise (await it, in a process function)");
  throw new Unstorable(`has an instance of ${prototype.constructor?.name || "a class"}`);
}

function plainToStored(value: Record<string, unknown>, depth: number): Stored {
  const fields: Record<string, Stored> = {};
  let key = "";
  try {
    for (key in value) {
      if (key === "$" || key === "__proto__") return { $: "object", v: pairsToStored(Object.entries(value), depth) };
      fields[key] = toStored(value[key], depth);
    }
  } catch (error) {
    if (error instanceof Unstorable) error.path.unshift(key);
    throw error;
  }
  return fields;
}

function pairsToStored(pairs: [unknown, unknown][], depth: number): Stored {
  return pairs.map(([key, value]) => [toStored(key, depth), toStored(value, depth)]);
}

export function revive(stored: Stored): unknown {
  if (typeof stored !== "object" || stored === null) return stored;
  if (Array.isArray(stored)) return stored.map(revive);
  const fields = stored as Record<string, Stored>;
  if (fields.$ !== undefined) return reviveChecked(fields.$, fields.v as Stored);
  const value: Record<string, unknown> = { ...fields };
  for (const key in fields) {
    const field = fields[key];
    if (typeof field === "object" && field !== null) value[key] = revive(field);
  }
  return value;
}

function reviveChecked(tag: Stored, content: Stored): unknown {
  try {
    return reviveTagged(tag, content);
  } catch (error) {
    if (error instanceof WeirflowError) throw error;
    throw damaged(`A stored value with the tag ${JSON.stringify(tag)}`, "its content does not fit the tag");
  }
}

function reviveTagged(tag: Stored, content: Stored): unknown {
  switch (tag) {
    case "undefined":
      return undefined;
    case "number":
      return Number(content);
    case "bigint":
      return BigInt(content as string);
    case "date":
      return new Date(revive(content) as number);
    case "map":
      return new Map(revive(content) as [unknown, unknown][]);
    case "set":
      return new Set(revive(content) as unknown[]);
    case "object":
      return Object.fromEntries(revive(content) as [string, unknown][]);
    case "buffer":
      return Buffer.from(content as string, "base64");
    case "bytes":
      return new Uint8Array(Buffer.from(content as string, "base64"));
    default:
      throw new WeirflowError(
        `A stored value has the unknown tag ${JSON.stringify(tag)}. Upgrade weirflow to read it.`,
      );
  }
}

/** A deep copy where the value can be stored, and else the value itself. */
export function copy<T>(value: T): T {
  if (typeof value !== "object" || value === null) return value;
  try {
    return revive(toStored(value, 0)) as T;
  } catch (error) {
    if (error instanceof Unstorable) return value;
    throw error;
  }
}

/** About how many bytes the value takes, for the bounds on batches and caches. */
export function weigh(stored: Stored): number {
  if (typeof stored === "string") return 16 + stored.length;
  if (typeof stored !== "object" || stored === null) return 8;
  let bytes = 24;
  if (Array.isArray(stored)) for (const element of stored) bytes += weigh(element);
  else for (const key in stored) bytes += key.length + weigh((stored as Record<string, Stored>)[key]!);
  return bytes;
}
