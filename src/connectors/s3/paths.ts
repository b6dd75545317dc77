import { inspect } from "node:util";
import { type BucketPath, isBucketName } from "../../platform/aws/s3-location.js";
import { WeirflowError } from "../../util/errors.js";

/** Leaves room for a file's name within the 1,024 bytes of a key. */
const MAX_PREFIX_BYTES = 900;

export function bucketPath({ bucket, prefix = "" }: { bucket: string; prefix?: string }, what: string): BucketPath {
  if (!isBucketName(bucket)) {
    throw new WeirflowError(
      `The bucket of ${what} is ${inspect(bucket)}. Give a bucket's name alone, and any path as the prefix.`,
    );
  }
  if (typeof prefix !== "string" || prefix.startsWith("/") || Buffer.byteLength(prefix) > MAX_PREFIX_BYTES) {
    throw new WeirflowError(
      `The prefix of ${what} is ${inspect(prefix)}. Use up to ${MAX_PREFIX_BYTES} bytes with no slash in front, such as "orders/".`,
    );
  }
  return { bucket, prefix };
}

/** Where the S3 sink keeps records until their checkpoint completes: outside its prefix, so that no reader meets them. */
export const PENDING_PREFIX = "_weirflow-pending/";
