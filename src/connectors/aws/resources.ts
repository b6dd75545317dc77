import { inspect } from "node:util";
import { type BucketPath, isBucketName } from "../../platform/aws/s3-location.js";
import { WeirflowError } from "../../util/errors.js";
import type { PayloadFormat } from "./payload.js";

/** A stream, queue or table. Without an owner it is in the job's own account and Region. */
export interface Resource {
  readonly name: string;
  readonly owner?: { readonly partition: string; readonly region: string; readonly account: string };
}

export type ResourceKind = "stream" | "queue" | "table";

const KINDS = {
  stream: { service: "kinesis", path: "stream/", name: /^[\w.-]{1,128}$/, forms: "name or ARN" },
  queue: { service: "sqs", path: "", name: /^[\w-]{1,80}(\.fifo)?$/, forms: "name, ARN or URL" },
  table: { service: "dynamodb", path: "table/", name: /^[\w.-]{3,255}$/, forms: "name or ARN" },
} as const;

const ARN = /^arn:(aws[a-z-]*):([a-z]+):([a-z\d-]+):(\d{12}):(.+)$/;
const QUEUE_URL = /^https:\/\/sqs\.([a-z\d-]+)\.amazonaws\.com(\.cn)?\/(\d{12})\/(.+)$/;

/** `what` names the connector in the error. */
export function parseResource(kind: ResourceKind, given: string, what: string): Resource {
  const resource = typeof given === "string" ? (fromArn(kind, given) ?? fromQueueUrl(kind, given)) : undefined;
  const { name = given, owner } = resource ?? {};
  if (typeof name === "string" && KINDS[kind].name.test(name)) return owner ? { name, owner } : { name };
  throw new WeirflowError(`The ${kind} of ${what} is ${inspect(given)}. Give the ${kind}'s ${KINDS[kind].forms}.`);
}

function fromArn(kind: ResourceKind, text: string): Resource | undefined {
  const [, partition = "", service, region = "", account = "", path = ""] = ARN.exec(text) ?? [];
  if (service !== KINDS[kind].service || !path.startsWith(KINDS[kind].path)) return undefined;
  return { name: path.slice(KINDS[kind].path.length), owner: { partition, region, account } };
}

function fromQueueUrl(kind: ResourceKind, text: string): Resource | undefined {
  const [, region = "", china, account = "", name] = QUEUE_URL.exec(text) ?? [];
  if (kind !== "queue" || name === undefined) return undefined;
  const partition = china ? "aws-cn" : region.startsWith("us-gov-") ? "aws-us-gov" : "aws";
  return { name, owner: { partition, region, account } };
}

export function arnOf(kind: ResourceKind, name: string, owner: NonNullable<Resource["owner"]>): string {
  const { service, path } = KINDS[kind];
  return `arn:${owner.partition}:${service}:${owner.region}:${owner.account}:${path}${name}`;
}

/** Whether an event that names this ARN comes from the resource. */
export function isResource(kind: ResourceKind, { name, owner }: Resource, arn: string): boolean {
  return owner ? arnOf(kind, name, owner) === arn : fromArn(kind, arn)?.name === name;
}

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

/** What the connectors that reach AWS tell the hosts and the plugin. Plain JSON. */
export type AwsConnector = { readonly external: true } & (
  | { readonly type: "kinesis-source" | "kinesis-sink"; readonly options: { readonly stream: Resource } }
  | { readonly type: "sqs-source"; readonly options: { readonly queue: Resource; readonly format: PayloadFormat } }
  | { readonly type: "sqs-sink"; readonly options: { readonly queue: Resource } }
  | { readonly type: "s3-source"; readonly options: Readonly<Record<"bucket" | "prefix" | "suffix", string>> }
  | { readonly type: "s3-sink"; readonly options: Readonly<Record<"bucket" | "prefix", string>> }
  | { readonly type: "dynamodb-sink"; readonly options: { readonly table: Resource } }
);
