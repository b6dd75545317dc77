import pMap from "p-map";
import { toJson } from "../../codec/display.js";
import type { Sink } from "../../operators/sink.js";
import type { ExternalConnector } from "../../operators/source.js";
import type { BlobStore } from "../../platform/ports.js";
import { systemClock } from "../../platform/system.js";
import { quote, WeirflowError } from "../../util/errors.js";
import { checkKeys } from "../../util/options.js";
import { clientFor, lazily } from "../aws/clients.js";
import { packed } from "../aws/messages.js";
import { type EndpointOption, routeTo } from "../aws/route.js";
import { groupedTwoPhase } from "../two-phase/sink.js";
import { bucketPath, PENDING_PREFIX } from "./paths.js";

export interface S3SinkOptions extends EndpointOption {
  readonly bucket: string;
  /** The folder of the files, such as `"counts/"`. */
  readonly prefix?: string;
}

export type S3SinkConnector = ExternalConnector<"s3-sink", { bucket: string; prefix: string }>;

/** The records of one batch, waiting in a pending object. It says where, since a deploy can change the options. */
interface Part {
  readonly version: 1;
  readonly bucket: string;
  /** The file's key, if this part comes first in one. */
  readonly key: string;
  bytes: number;
}

/** A file is put together in memory. Both limits decide which parts a file has, so they are a part of the format. */
const MAX_FILE_BYTES = 32 * 1024 * 1024;
const MAX_PARTS_PER_FILE = 1000;
const MAX_PARALLEL_READS = 16;

/** Exactly once. Files of JSON lines appear when the checkpoint that covers their records has completed. */
export function s3<T = unknown>(options: S3SinkOptions): Sink<T> {
  checkKeys(options, ["bucket", "prefix", "endpoint"], "The first argument of sinks.s3");
  const path = bucketPath(options, "sinks.s3");
  const { bucket } = path;
  const prefix = path.prefix.replace(/[^/]$/, "$&/");
  const route = routeTo(options, "sinks.s3");
  const client = lazily(() => clientFor("s3", route));
  const open = async (part: Part): Promise<BlobStore> => {
    const { S3Blobs } = await import("../../platform/aws/blobs.js");
    return new S3Blobs(await client(), `s3://${part.bucket}`, systemClock);
  };
  const connector: S3SinkConnector = { type: "s3-sink", external: true, options: { bucket, prefix } };
  const sink = groupedTwoPhase<T, Part>(connector, {
    begin({ transactionId, subtask }) {
      const time = new Date(systemClock.now()).toISOString().replace(/[-:.]/g, "");
      return { version: 1, bucket, key: `${prefix}part-${time}-${subtask}-${transactionId}.jsonl`, bytes: 0 };
    },
    async write(part, records) {
      const data = Buffer.from(records.map(({ value }) => `${toJson(value)}\n`).join(""));
      part.bytes = data.length;
      await (await open(part)).put(pendingKey(part), data);
    },
    prepare() {},
    abort: async (part) => (await open(part)).deleteMany([pendingKey(part)]),
    async commitAll(parts) {
      for (const folder of new Set(parts.map(folderOf))) {
        const inFolder = parts.filter((part) => folderOf(part) === folder);
        for (const file of packed(inFolder, MAX_FILE_BYTES, MAX_PARTS_PER_FILE)) {
          await publish(await open(file[0]!), file);
        }
      }
    },
  });
  return { ...sink, largeBatches: true };
}

function folderOf({ bucket, key }: Part): string {
  return `${bucket}/${key.slice(0, key.lastIndexOf("/") + 1)}`;
}

function pendingKey({ key }: Part): string {
  return `${PENDING_PREFIX}${key}.pending`;
}

/** Can be repeated, and can overlap with itself: the same parts always give the same file, and they go only after it is there. */
async function publish(blobs: BlobStore, parts: readonly Part[]): Promise<void> {
  const { key } = parts[0]!;
  const isPublished = async (): Promise<boolean> => (await blobs.get(key, { offset: 0, length: 1 })) !== undefined;
  if (!(await isPublished())) {
    const contents = await pMap(parts, (part) => blobs.get(pendingKey(part)), { concurrency: MAX_PARALLEL_READS });
    const found = contents.filter((content) => content !== undefined);
    // With no part left, this is an old commit that a restore repeats, and the file has since been moved or has expired.
    if (found.length === 0) return;
    if (found.length === parts.length) await blobs.put(key, Buffer.concat(found));
    else if (!(await isPublished())) {
      const missing = `${blobs.location}/${pendingKey(parts[contents.indexOf(undefined)]!)}`;
      throw new WeirflowError(
        `${quote(missing)} was deleted before its records were published. Put it back, or restore the job from an earlier snapshot.`,
      );
    }
  }
  await blobs.deleteMany(parts.map(pendingKey));
}
