import { inspect } from "node:util";
import type { Context } from "hono";
import { errorInfo, quote, WeirflowError } from "../util/errors.js";
import { checkBoolean, checkKeys, oneOf, wholeNumber } from "../util/options.js";
import { HttpError } from "./app.js";

/** Lambda takes no larger event. */
export const MAX_REQUEST_BYTES = 6 * 1024 * 1024;
/** Of every body that holds no records. */
const MAX_COMMAND_BYTES = 64 * 1024;
const MAX_TEXT_CHARS = 1024;

/** Stops reading at the limit, whatever length the request claims. */
export async function readBytes(request: Request, maxBytes: number): Promise<Buffer> {
  const tooLarge = (): HttpError =>
    new HttpError(413, `The request body is larger than the limit of ${maxBytes} bytes. Send less in one request.`);
  if (Number(request.headers.get("Content-Length")) > maxBytes) throw tooLarge();
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  // Cancelling would close the socket before the refusal is written.
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** An empty body counts as `{}`. */
export async function readObject(c: Context): Promise<Record<string, unknown>> {
  const text = new TextDecoder().decode(await readBytes(c.req.raw, MAX_COMMAND_BYTES)).trim();
  try {
    return objectOf(JSON.parse(text || "{}"), "The request body");
  } catch (error) {
    if (error instanceof WeirflowError) throw error;
    throw new WeirflowError(`The request body is not JSON: ${errorInfo(error).message}. Send a JSON object.`);
  }
}

export function objectOf(value: unknown, what: string): Record<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new WeirflowError(`${what} must be a JSON object, not ${inspect(value, { depth: 0, maxArrayLength: 3 })}.`);
}

/** Checks one field that is present, and names it in its error. */
export type Field<T> = (value: unknown, name: string) => T;

/**
 * The named fields of a body, and no others: nothing else that a caller sends can reach the coordinator. Null counts
 * as absent, which is how Flink's own clients leave a field out.
 */
export async function readFields<Fields extends Record<string, Field<unknown>>>(
  c: Context,
  fields: Fields,
): Promise<{ [Name in keyof Fields]?: ReturnType<Fields[Name]> }> {
  const body = await readObject(c);
  checkKeys(body, Object.keys(fields), "The request body");
  const present = Object.entries(body).filter(([, value]) => value !== null);
  return Object.fromEntries(present.map(([name, value]) => [name, fields[name]!(value, name)])) as never;
}

export const flag: Field<boolean> = (value, name) => checkBoolean(value as boolean, name);

export const text: Field<string> = (value, name) => {
  if (typeof value === "string" && value !== "" && value.length <= MAX_TEXT_CHARS) return value;
  throw new WeirflowError(`${name} must be a string of 1 to ${MAX_TEXT_CHARS} characters.`);
};

export function choice<const T extends string>(...choices: T[]): Field<T> {
  return (value, name) => oneOf(value as string, choices, name);
}

/** The form also keeps callers away from the ids of the coordinator's own operations. */
export const triggerId: Field<string> = (value, name) => {
  if (typeof value === "string" && /^[0-9a-f]{32}$/i.test(value)) return value.toLowerCase();
  throw new WeirflowError(`${name} must be 32 hexadecimal digits, such as a UUID without its dashes.`);
};

export function required<T>(value: T | undefined, name: string, meaning: string): T {
  if (value !== undefined) return value;
  throw new WeirflowError(`The request lacks ${quote(name)}: ${meaning}.`);
}

export function numberIn(value: string, name: string, min: number, max?: number): number {
  return wholeNumber((/^\d{1,15}$/.test(value) ? Number(value) : value) as number, name, min, max);
}
