import { isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { errorInfo, quote, WeirflowError } from "../../util/errors.js";
import { FolderBlobs } from "../folder/blobs.js";
import type { BlobStore, Clock, Monitor, Platform } from "../ports.js";
import { randomId, systemClock } from "../system.js";
import { S3Blobs } from "./blobs.js";
import { type AwsClients, awsClients, type ClientConfig, type ClientHook } from "./clients.js";
import { queueUrls, SqsDoorbells } from "./doorbells.js";
import { resourceNames } from "./names.js";
import { DynamoTable } from "./table.js";

/** Where a deployment's resources are. Plain data, so that it fits into an environment variable or a worker's message. */
export interface AwsConfig extends ClientConfig {
  /** What `resourceNames` makes the names of the tables and queues from. */
  readonly prefix: string;
  /** The job's own blobs: `s3://bucket`, `s3://bucket/prefix` or, with `allowFolders`, a folder. */
  readonly blobLocation: string;
  /** A queue's URL without its name. */
  readonly queueUrlPrefix: string;
  /** For local hosts. A folder in Lambda would take a snapshot and then vanish with it. */
  readonly allowFolders?: boolean;
}

export interface AwsPlatformOptions {
  /** In Lambda, a `cloudWatchMonitor`. */
  readonly monitor: Monitor;
  readonly hooks?: readonly ClientHook[];
  /** Lets a local host see the calls to a folder that stands in for a bucket. */
  readonly folderHook?: (folder: BlobStore) => BlobStore;
  readonly clock?: Clock;
}

export interface AwsPlatform extends Platform {
  readonly clients: AwsClients;
}

/** Makes no request, so that a cold start waits for nothing. */
export function awsPlatform(config: AwsConfig, options: AwsPlatformOptions): AwsPlatform {
  const { monitor, hooks, folderHook = (folder) => folder, clock = systemClock } = options;
  const clients = awsClients(config, hooks);
  const names = resourceNames(config.prefix);
  const blobsAt = (location: string): BlobStore =>
    location.startsWith("s3://")
      ? new S3Blobs(clients.s3, location, clock)
      : folderHook(new FolderBlobs(folderAt(location, config.allowFolders ?? false)));
  return {
    clients,
    logTable: new DynamoTable(clients.dynamodb, names.logTable, clock),
    stateTable: new DynamoTable(clients.dynamodb, names.stateTable, clock),
    blobs: blobsAt(config.blobLocation),
    blobsAt,
    doorbells: new SqsDoorbells(clients.sqs, queueUrls(config.queueUrlPrefix, names), clock),
    clock,
    monitor,
    newId: randomId,
  };
}

function folderAt(location: string, allowFolders: boolean): string {
  const refusal = `Cannot open the location ${quote(location)}.`;
  if (!allowFolders) throw new WeirflowError(`${refusal} A deployed job has no lasting disk: use s3://bucket/prefix.`);
  if (isAbsolute(location)) return location;
  if (!location.startsWith("file:")) {
    throw new WeirflowError(`${refusal} Use s3://bucket/prefix, the absolute path of a folder, or a file: URL.`);
  }
  try {
    return fileURLToPath(location);
  } catch (error) {
    throw new WeirflowError(`${refusal} ${errorInfo(error).message}. Write it as file:///path/of/folder.`);
  }
}
