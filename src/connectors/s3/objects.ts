import type { S3Client } from "@aws-sdk/client-s3";
import { LRUCache } from "lru-cache";
import { type Stored, weigh } from "../../codec/values.js";
import type { RawRecord } from "../../operators/source.js";
import { hasName } from "../../platform/aws/errors.js";
import { quote, WeirflowError } from "../../util/errors.js";
import {
  checkReadOptions,
  type FilePosition,
  type ReadOptions,
  type RecordBatch,
  readRecords,
  toRawRecord,
} from "../files/index.js";

/** What the inbox holds for a new object. */
export interface ObjectPointer {
  readonly version: 1;
  readonly bucket: string;
  readonly key: string;
  readonly bytes: number;
  readonly etag: string;
  readonly versionId?: string;
}

export interface Expansion {
  readonly records: RawRecord[];
  readonly resume?: Stored;
  readonly notices?: readonly string[];
}

interface Read {
  readonly batches: AsyncGenerator<RecordBatch, void, undefined>;
  /** Those that no step has passed on yet. */
  readonly notices: string[];
}

const RECORDS_PER_STEP = 5000;
/** With large records, a step ends at about this size. */
const BYTES_PER_STEP = 4 * 1024 * 1024;
/** Whole ranges are downloaded, so that no connection stays open while a function is frozen. */
const RANGE_BYTES = 2 * 1024 * 1024;
const MAX_PAUSED_READS = 8;

/** Reads objects in steps, each of which can run in another process than the one before. */
export class ObjectReader {
  /** Gzip and JSON arrays cannot be entered midway, so a warm function goes on where it paused. */
  readonly #paused = new LRUCache<string, Read>({ max: MAX_PAUSED_READS });

  constructor(
    private readonly client: () => Promise<S3Client>,
    private readonly options: ReadOptions,
  ) {}

  /** A fault that no retry can mend ends the object, with a dead letter after the records before it. */
  async next(pointer: ObjectPointer, resume: Stored | undefined): Promise<Expansion> {
    const from = resume === undefined ? undefined : (JSON.parse(String(resume)) as FilePosition);
    const read = this.#takePaused(pointer, resume) ?? this.#open(pointer, from);
    return { ...(await this.#step(pointer, read)), notices: read.notices.splice(0) };
  }

  async #step(pointer: ObjectPointer, read: Read): Promise<Expansion> {
    const records: RawRecord[] = [];
    try {
      for (let bytes = 0; ; ) {
        const { done, value: batch } = await read.batches.next();
        if (done) return { records };
        for (const record of batch.records) {
          const raw = toRawRecord(record);
          records.push(raw);
          bytes += weigh(raw.value);
        }
        if (records.length < RECORDS_PER_STEP && bytes < BYTES_PER_STEP) continue;
        const position = JSON.stringify(batch.position);
        this.#paused.set(JSON.stringify([pointer, position]), read);
        return { records, resume: position };
      }
    } catch (error) {
      if (!(error instanceof WeirflowError)) throw error;
      records.push({ value: { bucket: pointer.bucket, key: pointer.key }, error: error.message });
      return { records };
    }
  }

  #takePaused(pointer: ObjectPointer, resume: Stored | undefined): Read | undefined {
    const key = JSON.stringify([pointer, resume]);
    const read = this.#paused.get(key);
    this.#paused.delete(key);
    return read;
  }

  #open(pointer: ObjectPointer, from: FilePosition | undefined): Read {
    const notices: string[] = [];
    // Checked here, so that a position from a newer release holds the task and is not taken for a fault of the object.
    const options = checkReadOptions({ ...this.options, from, onNotice: (notice) => notices.push(notice) });
    return { batches: readRecords(urlOf(pointer), this.#download(pointer, from?.offset ?? 0), options), notices };
  }

  async *#download(pointer: ObjectPointer, start: number): AsyncGenerator<Uint8Array> {
    const { GetObjectCommand } = await import("../aws/commands.js");
    const { bucket: Bucket, key: Key, versionId: VersionId, etag, bytes } = pointer;
    const client = await this.client();
    for (let offset = start; offset < bytes; offset += RANGE_BYTES) {
      const Range = `bytes=${offset}-${Math.min(offset + RANGE_BYTES, bytes) - 1}`;
      const command = new GetObjectCommand({ Bucket, Key, VersionId, Range, IfMatch: `"${etag}"` });
      const { Body } = await client.send(command).catch((error: unknown) => {
        throw explained(error, pointer);
      });
      yield await Body!.transformToByteArray();
    }
  }
}

function urlOf({ bucket, key }: ObjectPointer): string {
  return `s3://${bucket}/${key}`;
}

function explained(error: unknown, pointer: ObjectPointer): unknown {
  const object = quote(urlOf(pointer));
  if (hasName(error, "InvalidObjectState")) {
    return new WeirflowError(`${object} is archived and cannot be read. Restore it and copy it into place again.`);
  }
  if (!hasName(error, "NoSuchKey", "NoSuchVersion", "PreconditionFailed", "InvalidRange")) return error;
  return new WeirflowError(
    `${object} was deleted or replaced before it was read to its end. Keep objects until the job has read them, or turn on the bucket's versioning.`,
  );
}
