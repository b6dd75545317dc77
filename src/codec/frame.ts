import { deflateRawSync, gunzipSync, gzipSync, inflateRawSync } from "node:zlib";
import { WeirflowError } from "../util/errors.js";

/** Every stored byte string is a frame: one byte of format version, one of encoding, then JSON. */
export const FORMAT_VERSION = 2;

/** Each version has only added fields and kinds of item, so one reader serves them all. */
export function isKnownVersion(version: unknown): boolean {
  return Number.isInteger(version) && Number(version) >= 1 && Number(version) <= FORMAT_VERSION;
}

const PLAIN = 0x20;
const GZIP = 0x7a;
/** Deflate with the dictionary. Only log entries have it, so that a snapshot can be read with gzip alone. */
const PRIMED = 0x64;

/** What the headers of most entries have in common. It is a part of the format, and can never change. */
const dictionary = Buffer.from(
  `"failure":{"stage":"input","pullAt":"pullsUntil":"partitions":[["0","timestamps":"watermarks":"keyIndexes":[0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,` +
    `"recordKeys":["sentAt":"acceptedAt":"runLength":1024,"runs":[{"steps":["keys":[["s{"values":{"keyed":[["seen#an0,n1,s00000000##",{"v":,"t":19}` +
    `,1]],"operator":[]}"idempotencyKey":"ringAt":"crowd":"place":"pool":"sections":[["records",0,"blob":"logs/"flush":"barrier","wakeAt":"alarmAt":` +
    `{"header":{"progress":{"at":17,"version":17,"cursors":[{"seq":,"watermark":-9007199254740991,"barrier":}],"watermark":-9007199254740991,` +
    `"forwarded":-9007199254740991,"eventTimes":[],"outputs":[[-9007199254740991]],"timers":{"event":{"earliest":null,"latestFlushed":null},` +
    `"processing":{"earliest":null,"latestFlushed":null}},"barrier":,"notified":0,"readUpTo":,"counts":[,0,0],"started":true,"changed":true,` +
    `"deferred":}},"sections":[["0.0",0,["own",`,
);

/** Below this an item costs one write unit either way. */
const COMPRESS_FROM_BYTES = 600;
/** What may fit in an item is billed by the KB, which costs more than the time to compress it well. */
const COMPRESS_WELL_BELOW_CHARS = 16 * 1024;
const PRIME_FROM_CHARS = 150;
const MAX_FRAME_BYTES = 500 * 1024 * 1024;

/** zlib allocates a whole chunk for each call, and most frames are small enough for Node's pool of buffers. */
function chunkBytes(expectedBytes: number): number {
  return Math.min(expectedBytes, 64 * 1024) + 64;
}

export function encodeFrame(content: unknown, compress = true): Uint8Array {
  return frameOf(JSON.stringify(content), compress);
}

function frameOf(json: string, compress: boolean): Uint8Array {
  const isSmall = json.length < COMPRESS_FROM_BYTES && Buffer.byteLength(json) < COMPRESS_FROM_BYTES;
  if (isSmall || !compress) return Buffer.from(String.fromCharCode(FORMAT_VERSION, PLAIN) + json);
  const level = json.length < COMPRESS_WELL_BELOW_CHARS ? 6 : 1;
  const body = gzipSync(json, { level, chunkSize: chunkBytes(json.length) });
  return Buffer.concat([Uint8Array.of(FORMAT_VERSION, GZIP), body]);
}

/** For a part of a log entry. Several share an item, which is billed by the KB when it is written and when it is removed. */
export function encodeEntryFrame(content: unknown): Uint8Array {
  const json = JSON.stringify(content);
  if (json.length < PRIME_FROM_CHARS || json.length >= COMPRESS_WELL_BELOW_CHARS) return frameOf(json, true);
  const body = deflateRawSync(json, { dictionary, chunkSize: chunkBytes(json.length) });
  return Buffer.concat([Uint8Array.of(FORMAT_VERSION, PRIMED), body]);
}

/** `what` names the item or file in an error. */
export function decodeFrame<T>(frame: Uint8Array | undefined, what: string): T {
  if (!frame || frame.length < 3) throw damaged(what, "it is missing or cut short");
  if (frame[0]! > FORMAT_VERSION) throw newerFormat(what, frame[0]!);
  if (!isKnownVersion(frame[0]) || ![PLAIN, GZIP, PRIMED].includes(frame[1]!)) {
    throw damaged(what, "it does not start as weirflow's data does");
  }
  try {
    const body = Buffer.from(frame.buffer, frame.byteOffset + 2, frame.length - 2);
    const limits = { maxOutputLength: MAX_FRAME_BYTES, chunkSize: chunkBytes(4 * body.length + 1024) };
    if (frame[1] === PRIMED) return JSON.parse(inflateRawSync(body, { ...limits, dictionary }).toString());
    const json = frame[1] === GZIP ? gunzipSync(body, limits) : body;
    return JSON.parse(json.toString());
  } catch (error) {
    throw damaged(what, (error as Error).message);
  }
}

export function damaged(what: string, reason: string): WeirflowError {
  return new WeirflowError(`${what} is damaged: ${reason}. Use an intact copy, or restore from another snapshot.`);
}

export function newerFormat(what: string, version: number): WeirflowError {
  return new WeirflowError(
    `${what} has format version ${version}, and this weirflow reads up to ${FORMAT_VERSION}. Upgrade weirflow to read it.`,
  );
}
