import { types } from "node:util";
import { isThenable } from "../util/awaitable.js";
import { WeirflowError } from "../util/errors.js";
import { MAX_NESTING } from "../util/limits.js";
import { damaged } from "./frame.js";
import { subclassOf, watchForLosses } from "./losses.js";
import { shapeOf } from "./shapes.js";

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

/**
 * What a value is stored as.
 * - `"state"` is read back by the code that wrote it, which would call a subclass's methods and get the built-in ones.
 * - `"key"` is its content alone, since an entry must be found by an equal key, also one that an earlier release wrote.
 */
type Use = "record" | "state" | "key";

/** `"extra"` is for what lies below a field of an array, Map, Set or Date. */
type Mode = Use | "extra";

let nans = 0;

/** A count that rises with each NaN that is stored, so that a caller can tell without going through a value again. */
export function storedNaNs(): number {
  return nans;
}

const PROMISE_TEXT = "[object Promise]";
let promiseTexts = 0;

/** The same for each text in state that was made by adding to a promise. */
export function storedPromiseTexts(): number {
  return promiseTexts;
}

/** `what` names the value in the error, as in `state "views"`. */
export function store(value: unknown, what: string, use: Use = "record"): Stored {
  try {
    const stored = toStored(value, 0, use);
    if (typeof value === "object" && value !== null && use !== "key") watchForLosses(value, what);
    return stored;
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    const where = error.path.length > 0 ? ` at ${error.path.slice(0, 8).join(".")}` : "";
    throw new WeirflowError(
      `Cannot store ${what}: it ${error.reason}${where}. Use JSON values, undefined, Date, Map, Set, bigint and Uint8Array.`,
    );
  }
}

function toStored(value: unknown, depth: number, mode: Mode): Stored {
  switch (typeof value) {
    case "string":
      if (mode === "state" && (value.startsWith(PROMISE_TEXT) || value.endsWith(PROMISE_TEXT))) promiseTexts++;
      return value;
    case "boolean":
      return value;
    case "number":
      if (Object.is(value, -0)) return { $: "number", v: "-0" };
      if (Number.isFinite(value)) return value;
      if (Number.isNaN(value)) nans++;
      return { $: "number", v: String(value) };
    case "undefined":
      return { $: "undefined" };
    case "bigint":
      return { $: "bigint", v: String(value) };
    case "object":
      return value === null ? null : objectToStored(value, depth + 1, mode);
    default:
      throw new Unstorable(`has a ${typeof value}`);
  }
}

function objectToStored(value: object, depth: number, mode: Mode): Stored {
  if (depth > MAX_NESTING) throw new Unstorable(`refers to itself, or nests more than ${MAX_NESTING} levels,`);
  if (Array.isArray(value)) return arrayToStored(value, depth, mode);
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return plainToStored(value, depth, mode);
  if (prototype === null || Object.getPrototypeOf(prototype) === null) {
    const fields = plainToStored(value, depth, mode);
    // Some test runners make the plain objects of another realm. Parsers put their dictionaries on an empty prototype.
    const isPlain = prototype !== null && Object.hasOwn(prototype, "isPrototypeOf");
    return isPlain || mode === "key" ? fields : { $: "bare", v: fields };
  }
  // The first test is the quicker.
  if (ArrayBuffer.isView(value) && types.isUint8Array(value)) {
    const base64 = Buffer.from(value.buffer, value.byteOffset, value.length).toString("base64");
    return { $: Buffer.isBuffer(value) ? "buffer" : "bytes", v: base64 };
  }
  return withFields(builtInToStored(value, depth, mode), value, Object.keys(value), depth, mode);
}

function builtInToStored(value: object, depth: number, mode: Mode): Stored {
  if (types.isDate(value)) return { $: "date", v: toStored(value.getTime(), depth, mode) };
  if (types.isMap(value) || types.isSet(value)) {
    if (mode === "state") refuseOverrides(value);
    if (types.isMap(value)) return { $: "map", v: pairsToStored([...value], depth, mode) };
    return { $: "set", v: [...value].map((element) => toStored(element, depth, mode)) };
  }
  if (isThenable(value)) throw new Unstorable("has a promise (await it, in a process function)");
  throw new Unstorable(`has an instance of ${Object.getPrototypeOf(value).constructor?.name || "a class"}`);
}

function arrayToStored(value: readonly unknown[], depth: number, mode: Mode): Stored {
  if (mode === "state") refuseOverrides(value);
  const elements: Stored[] = [];
  for (let i = 0; i < value.length; i++) {
    const element = value[i];
    if (element === undefined && mode !== "key" && !(i in value)) {
      return withFields({ $: "holes", v: value.length }, value, Object.keys(value), depth, mode);
    }
    elements.push(toStored(element, depth, mode));
  }
  // Object.keys would make a string of each index.
  if (Object.values(value).length === value.length) return elements;
  return withFields(elements, value, Object.keys(value).slice(value.length), depth, mode);
}

/** An array, Map, Set or Date that has fields of its own, as a match has its `groups`. */
function withFields(base: Stored, value: object, names: readonly string[], depth: number, mode: Mode): Stored {
  if (names.length === 0 || mode === "key") return base;
  const pairs = names.flatMap((name): Stored[] => {
    const field = (value as Record<string, unknown>)[name];
    if (mode === "extra" || (Array.isArray(value) && isIndex(name))) return [[name, toStored(field, depth, mode)]];
    try {
      return [[name, toStored(field, depth, "extra")]];
    } catch (error) {
      // Libraries hang their connections and methods on results. Release 1 left these out, and jobs rely on it.
      if (error instanceof Unstorable) return [];
      throw error;
    }
  });
  return { $: "fields", v: [base, pairs] };
}

function isIndex(name: string): boolean {
  return String(Number(name) >>> 0) === name;
}

function refuseOverrides(value: object): void {
  const subclass = subclassOf(value);
  if (subclass?.overrides) {
    throw new Unstorable(`has an instance of ${subclass.name}, whose own ${subclass.overrides} would be lost,`);
  }
}

function plainToStored(value: object, depth: number, mode: Mode): Stored {
  const shape = shapeOf(value);
  if (shape) return shape.store(value, fieldToStored, depth, mode);
  const fields: Record<string, Stored> = {};
  for (const name in value) {
    if (name === "$" || name === "__proto__")
      return { $: "object", v: pairsToStored(Object.entries(value), depth, mode) };
    fields[name] = fieldToStored((value as Record<string, unknown>)[name], name, depth, mode);
  }
  return fields;
}

/** Short, so that V8 copies it into its callers. */
function fieldToStored(field: unknown, name: string, depth: number, mode: Mode): Stored {
  const isItself =
    typeof field === "number" ? field !== 0 && field - field === 0 : typeof field === "string" && mode !== "state";
  return isItself ? (field as Stored) : otherFieldToStored(field, name, depth, mode);
}

function otherFieldToStored(field: unknown, name: string, depth: number, mode: Mode): Stored {
  try {
    return toStored(field, depth, mode);
  } catch (error) {
    if (error instanceof Unstorable) error.path.unshift(name);
    throw error;
  }
}

function pairsToStored(pairs: [unknown, unknown][], depth: number, mode: Mode): Stored {
  return pairs.map(([key, value]) => [toStored(key, depth, mode), toStored(value, depth, mode)]);
}

export function revive(stored: Stored): unknown {
  return typeof stored !== "object" || stored === null ? stored : reviveObject(stored);
}

function reviveObject(stored: object): unknown {
  if (Array.isArray(stored)) return stored.map(revive);
  const shape = shapeOf(stored);
  if (shape) return shape.revive(stored, revive);
  const fields = stored as Record<string, Stored>;
  if (fields.$ !== undefined) return reviveChecked(fields.$, fields.v as Stored);
  const value: Record<string, unknown> = { ...fields };
  for (const key in fields) {
    const field = fields[key];
    if (typeof field === "object" && field !== null) value[key] = reviveObject(field);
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
    case "bare":
      return Object.setPrototypeOf(revive(content), null);
    case "holes":
      return new Array(content as number);
    case "fields":
      return reviveFields(...(revive(content) as [object, [string, unknown][]]));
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

function reviveFields(base: object, pairs: readonly [string, unknown][]): object {
  // An assignment would take "__proto__" for the prototype.
  for (const [name, value] of pairs) {
    Object.defineProperty(base, name, { value, writable: true, enumerable: true, configurable: true });
  }
  return base;
}

/** A deep copy where the value can be stored, and else the value itself. */
export function copy<T>(value: T): T {
  if (typeof value !== "object" || value === null) return value;
  try {
    return revive(toStored(value, 0, "record")) as T;
  } catch (error) {
    if (error instanceof Unstorable) return value;
    throw error;
  }
}

/** About how many bytes the value takes, for the bounds on batches and caches. */
export function weigh(stored: Stored): number {
  if (typeof stored === "string") return 16 + stored.length;
  return typeof stored !== "object" || stored === null ? 8 : weighObject(stored);
}

function weighObject(stored: object): number {
  let bytes = 24;
  const shape = Array.isArray(stored) ? undefined : shapeOf(stored);
  if (shape) return bytes + shape.weigh(stored, weigh);
  if (Array.isArray(stored)) for (const element of stored) bytes += weigh(element);
  else for (const key in stored) bytes += key.length + weigh((stored as Record<string, Stored>)[key]!);
  return bytes;
}
