import {
  DeleteObjectsCommand,
  GetObjectCommand,
  type GetObjectCommandOutput,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import { quote, WeirflowError } from "../../util/errors.js";
import type { BlobInfo, BlobStore, ByteRange, Clock } from "../ports.js";
import { sendInBatches, type Undone } from "./batches.js";
import { hasName } from "./errors.js";
import { parseS3Location } from "./s3-location.js";

const MAX_KEYS_PER_DELETE = 1000;
const MAX_DOWNLOAD_TRIES = 3;

/** The objects under `s3://bucket/prefix`. */
export class S3Blobs implements BlobStore {
  readonly location: string;
  readonly #bucket: string;
  /** Empty, or with a final slash. */
  readonly #prefix: string;

  constructor(
    private readonly client: S3Client,
    location: string,
    private readonly clock: Clock,
  ) {
    const path = parseS3Location(location);
    if (!path) {
      throw new WeirflowError(`${quote(location)} names no valid bucket. Write the location as s3://bucket/prefix.`);
    }
    const { bucket, prefix } = path;
    this.#bucket = bucket;
    this.#prefix = prefix && `${prefix}/`;
    this.location = prefix ? `s3://${bucket}/${prefix}` : `s3://${bucket}`;
  }

  async put(name: string, data: Uint8Array): Promise<void> {
    await this.client.send(new PutObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + name, Body: data }));
  }

  async get(name: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    for (let tries = 1; ; tries++) {
      const body = await this.#open(name, range);
      if (body === "absent") return undefined;
      if (body === "past the end") return new Uint8Array();
      try {
        return await body.transformToByteArray();
      } catch (error) {
        // The SDK's retries end with the headers, so a download that breaks off is ours to repeat.
        if (tries === MAX_DOWNLOAD_TRIES) throw error;
      }
    }
  }

  async *list(prefix: string, after?: string): AsyncIterable<BlobInfo> {
    let token: string | undefined;
    do {
      const page = await this.client.send(
        new ListObjectsV2Command({
          Bucket: this.#bucket,
          Prefix: this.#prefix + prefix,
          StartAfter: after ? this.#prefix + after : undefined,
          ContinuationToken: token,
        }),
      );
      for (const { Key, Size, LastModified } of page.Contents ?? []) {
        // The S3 console makes an empty object with a final slash for each "folder".
        if (Key!.endsWith("/")) continue;
        yield { name: Key!.slice(this.#prefix.length), bytes: Size!, modifiedAt: LastModified!.getTime() };
      }
      token = page.NextContinuationToken;
    } while (token);
  }

  async deleteMany(names: readonly string[]): Promise<void> {
    const send = async (keys: readonly string[]): Promise<Undone<string>> => {
      const Delete = { Objects: keys.map((Key) => ({ Key })), Quiet: true };
      const { Errors = [] } = await this.client.send(new DeleteObjectsCommand({ Bucket: this.#bucket, Delete }));
      return {
        entries: Errors.map(({ Key }) => Key!),
        reason: `${Errors[0]?.Code} for ${quote(Errors[0]?.Key ?? "")}`,
      };
    };
    const keys = [...new Set(names)].map((name) => this.#prefix + name);
    const action = `delete objects under ${quote(this.location)}`;
    await sendInBatches(keys, { action, maxEntries: MAX_KEYS_PER_DELETE, send }, this.clock);
  }

  async #open(name: string, range: ByteRange | undefined): Promise<Body | "absent" | "past the end"> {
    const Range = range && `bytes=${range.offset}-${range.offset + range.length - 1}`;
    try {
      const command = new GetObjectCommand({ Bucket: this.#bucket, Key: this.#prefix + name, Range });
      return (await this.client.send(command)).Body!;
    } catch (error) {
      // A missing bucket or permission must stay an error: it says nothing about the blob.
      if (hasName(error, "NoSuchKey")) return "absent";
      if (hasName(error, "InvalidRange")) return "past the end";
      throw error;
    }
  }
}

type Body = NonNullable<GetObjectCommandOutput["Body"]>;
