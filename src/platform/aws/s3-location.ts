/** The objects of a bucket whose keys start with `prefix`. */
export interface BucketPath {
  readonly bucket: string;
  readonly prefix: string;
}

export function isBucketName(name: unknown): name is string {
  return typeof name === "string" && /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(name);
}

/** Undefined unless it is `s3://bucket` or `s3://bucket/prefix`. The prefix has no final slash. */
export function parseS3Location(location: string): BucketPath | undefined {
  // Not parsed as a URL: in a key, `?`, `#` and `%` stand for themselves.
  const [, bucket, path = ""] = /^s3:\/\/([^/]*)(?:\/(.*))?$/s.exec(location) ?? [];
  return isBucketName(bucket) ? { bucket, prefix: path.replace(/\/+$/, "") } : undefined;
}
