import { gunzipSync } from "node:zlib";
import { WeirflowError } from "../../util/errors.js";
import { asBuffer, explainGzipError, slices } from "./bytes.js";
import { Faults, MIB } from "./faults.js";
import { openReader } from "./reader.js";
import { isGzip } from "./signatures.js";
import type { FileRecord } from "./types.js";

/** The records of a body are all in memory at once. Lambda takes no request over 6 MB, so this is room for gzip. */
const MAX_BODY_BYTES = 32 * MIB;
const MAX_BODY_RECORDS = 1_000_000;
const MAX_BAD_RECORDS = 10_000;

const faults = new Faults("The request body");
const BYTE_LIMIT = `the limit of ${MAX_BODY_BYTES / MIB} MiB`;

/** Its records may be fine, and would be taken in smaller parts. */
export class BodyTooLarge extends WeirflowError {
  constructor(excess: string) {
    super(`The request body ${excess}. Send the records in several requests.`);
  }
}

/**
 * Parses a JSON array, JSON lines or one JSON object, gzipped or not, by the rules for files. Bad records among good
 * ones are returned in their place. A body with no good record throws a WeirflowError, unless it is an empty array.
 */
export function parseBody(body: Uint8Array): FileRecord[] {
  const bytes = unpack(asBuffer(body));
  const records = parseEitherWay(bytes);
  const [first] = records;
  if (first && "error" in first && !records.some(isGood)) throw new WeirflowError(first.error);
  return records;
}

function unpack(body: Buffer): Buffer {
  if (body.length > MAX_BODY_BYTES) throw new BodyTooLarge(`holds more than ${BYTE_LIMIT}`);
  try {
    return isGzip(body) ? gunzipSync(body, { maxOutputLength: MAX_BODY_BYTES }) : body;
  } catch (error) {
    throw error instanceof RangeError
      ? new BodyTooLarge(`holds more than ${BYTE_LIMIT}`)
      : explainGzipError(error, faults);
  }
}

function parseEitherWay(bytes: Buffer): FileRecord[] {
  const { decoder, markBytes } = openReader(bytes, "json", {}, faults);
  const text = decoder.toUnits(bytes.subarray(markBytes)).trim();
  if (text === "") throw faults.fatal("is empty. Send a JSON array, or one JSON value on each line.");
  return isDocument(text) ? parseAs("json", bytes) : parseAs("jsonl", bytes);
}

/**
 * Tells a document from JSON lines. It matters most for broken ones: read as lines, a document with a fault would
 * give some of its inner values as records.
 */
function isDocument(text: string): boolean {
  const firstBreak = text.search(/[\r\n]/);
  if (firstBreak === -1) return text.startsWith("[");
  const firstLine = text.slice(0, firstBreak).trimEnd();
  const rest = text.slice(firstBreak).trimStart();
  if (text.startsWith("[")) return !firstLine.endsWith("]") || /^[,\]]/.test(rest);
  if (!text.startsWith("{")) return false;
  const looksLikeLines = firstLine.endsWith("}") || rest.startsWith("{");
  return !looksLikeLines || firstLine.endsWith("[") || isOneValue(text);
}

function isOneValue(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function parseAs(format: "json" | "jsonl", bytes: Buffer): FileRecord[] {
  const { decoder, parser, markBytes } = openReader(bytes, format, {}, faults);
  const records: FileRecord[] = [];
  let checked = 0;
  let bad = 0;
  const checkLimits = (): void => {
    for (; checked < records.length; checked++) {
      const record = records[checked]!;
      if ("error" in record && ++bad > MAX_BAD_RECORDS) {
        throw faults.fatal(`has more than ${MAX_BAD_RECORDS} bad records. One of them: ${record.error}`);
      }
    }
    if (checked > MAX_BODY_RECORDS) throw new BodyTooLarge(`has more than ${MAX_BODY_RECORDS} records`);
  };
  for (const chunk of slices(bytes.subarray(markBytes))) {
    parser.write(decoder.toUnits(chunk), records);
    checkLimits();
  }
  decoder.end();
  parser.end(records);
  checkLimits();
  return records;
}

function isGood(record: FileRecord): boolean {
  return "value" in record;
}
