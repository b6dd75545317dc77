import { createHash } from "node:crypto";
import { inspect } from "node:util";
import { damaged } from "../codec/frame.js";
import { revive, store } from "../codec/values.js";
import { clip, quote, WeirflowError } from "../util/errors.js";
import { type KeyPart, type KeyValue, keyGroupOf } from "./key-groups.js";

/** A key, ready to be part of an address. */
export interface Key {
  readonly value: KeyValue;
  readonly group: number;
  /** Its text, or a hash of it where the text is too long for a sort key. */
  readonly text: string;
  /** The whole text, where `text` is a hash. */
  readonly longText: string | undefined;
  /** The addresses that `rootAddress` has made of it lately. */
  recent?: RecentAddress;
}

interface RecentAddress {
  readonly prefix: string;
  readonly namespace: string;
  readonly suffix: string;
  readonly address: string;
  readonly older: RecentAddress | undefined;
}

/** Four parts of this size fit in DynamoDB's sort key of 1,024 bytes. */
export const MAX_PART_BYTES = 240;

// Surrogates are escaped because UTF-8 cannot hold a lone one, and sorts the pairs otherwise than JavaScript does.
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is being escaped
const SPECIAL = /[%#,\x00-\x1f\ud800-\udfff\ufffe\uffff]/g;

/** Makes any text safe between the `#` separators of an address or a partition key. */
export function escapeText(text: string): string {
  return text.replace(SPECIAL, (char) => `%${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function unescapeText(text: string): string {
  return text.replace(/%([0-9a-f]{4})/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function isKeyPart(value: unknown): value is KeyPart {
  const type = typeof value;
  return type === "string" || type === "bigint" || type === "boolean" || (type === "number" && !Number.isNaN(value));
}

function isKeyValue(value: unknown): value is KeyValue {
  return isKeyPart(value) || (Array.isArray(value) && [...value].every(isKeyPart));
}

/** `what` names the value in the error, where it is not the key of a record. */
export function checkKey(value: unknown, what?: string): KeyValue {
  if (isKeyValue(value)) return value;
  const advice = what === undefined ? " Filter such records out before keyBy, or give them a key." : "";
  throw new WeirflowError(
    `${what ?? "The record's key"} is ${clip(inspect(value), 100)}. It must be a string, number, bigint or boolean, or an array of those.${advice}`,
  );
}

/** The keys that a person may mean by this text: the string itself, and what it says as JSON or as a bigint. */
export function keysSpelled(text: string): KeyValue[] {
  const keys: KeyValue[] = /^(0|-?[1-9]\d*)$/.test(text) ? [text, BigInt(text)] : [text];
  try {
    const parsed: unknown = JSON.parse(text);
    if (isKeyValue(parsed)) keys.push(parsed);
  } catch {
    // Most keys are plain strings.
  }
  return keys;
}

/** One letter for the type, then the value. The key of a map entry may be any value that can be stored. */
export function keyText(value: unknown, what = "the key of a map entry"): string {
  if (typeof value === "string") return `s${escapeText(value)}`;
  if (typeof value === "number") return `n${value}`;
  if (typeof value === "bigint") return `i${value}`;
  if (typeof value === "boolean") return `b${value}`;
  if (Array.isArray(value) && isKeyValue(value)) return `a${value.map((part) => keyText(part)).join(",")}`;
  return `j${escapeText(JSON.stringify(store(value, what, "key"), sortFields))}`;
}

function sortFields(_name: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function parseKeyText(text: string): unknown {
  const body = text.slice(1);
  try {
    if (text[0] === "s") return unescapeText(body);
    if (text[0] === "n" && String(Number(body)) === body) return Number(body);
    if (text[0] === "i" && String(BigInt(body)) === body) return BigInt(body);
    if (text === "btrue" || text === "bfalse") return body === "true";
    if (text[0] === "a") return body === "" ? [] : body.split(",").map(parseKeyText);
    if (text[0] === "j") return revive(JSON.parse(unescapeText(body)));
  } catch {
    // Reported below, with the key.
  }
  throw damaged(`The stored key ${quote(text)}`, "it is not the text of a key");
}

export function shorten(text: string): string {
  if (text.length * 3 <= MAX_PART_BYTES || Buffer.byteLength(text) <= MAX_PART_BYTES) return text;
  return `h${createHash("sha256").update(text).digest("base64url")}`;
}

export function makeKey(value: KeyValue, maxParallelism: number): Key {
  return keyOfText(keyText(value), keyGroupOf(value, maxParallelism), value);
}

export function keyOfText(wholeText: string, group: number, value = parseKeyText(wholeText) as KeyValue): Key {
  const text = shorten(wholeText);
  return { value, group, text, longText: text === wholeText ? undefined : wholeText, recent: undefined };
}
