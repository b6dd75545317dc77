import { gunzipSync, gzipSync } from "node:zlib";
import { WeirflowError } from "../util/errors.js";

/** Every stored byte string is a frame: one byte of format version, one of encoding, then JSON. */
export const FORMAT_VERSION = 1;

const PLAIN = 0x20;
const GZIP = 0x7a;

/** Below this an item costs one write unit either way. */
const COMPRESS_FROM_BYTES = 600;
/** What may fit in an item is billed by the KB, which costs more than the time to compress it well. */
const COMPRESS_WELL_BELOW_CHARS = 16 * 1024;
const MAX_FRAME_BYTES = 500 * 1024 * 1024;

/** zlib allocates a whole chunk for each call, and most frames are small enough for Node's pool of buffers. */
function chunkBytes(expectedBytes: number): number {
  return Math.min(expectedBytes, 64 * 1024) + 64;
}

export function encodeFrame(content: unknown, compress = true): Uint8Array {
  const json = JSON.stringify(content);
  const isSmall = json.length < COMPRESS_FROM_BYTES && Buffer.byteLength(json) < COMPRESS_FROM_BYTES;
  if (isSmall || !compress) return Buffer.from(String.fromCharCode(FORMAT_VERSION, PLAIN) + json);
  const level = json.length < COMPRESS_WELL_BELOW_CHARS ? 6 : 1;
  const body = gzipSync(json, { level, chunkSize: chunkBytes(json.length) });
  return Buffer.concat([Uint8Array.of(FORMAT_VERSION, GZIP), body]);
}

/** `what` names the item or file in an error. */
export function decodeFrame<T>(frame: Uint8Array | undefined, what: string): T {
  if (!frame || frame.length < 3) throw damaged(what, "it is missing or cut short");
  if (frame[0]! > FORMAT_VERSION) throw newerFormat(what, frame[0]!);
  if (frame[0] !== FORMAT_VERSION || (frame[1] !== PLAIN && frame[1] !== GZIP)) {
    throw damaged(what, "it does not start as weirflow's data does");
  }
  try {
    const body = Buffer.from(frame.buffer, frame.byteOffset + 2, frame.length - 2);
    const json =
      frame[1] === GZIP
        ? gunzipSync(body, { maxOutputLength: MAX_FRAME_BYTES, chunkSize: chunkBytes(4 * body.length) })
        : body;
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
