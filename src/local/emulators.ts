import type { ClientConfig, Service } from "../platform/aws/clients.js";
import { startDynamoDb } from "./dynamodb-emulator.js";

export interface Emulators {
  /** Reaches these emulators and nothing else. */
  readonly config: ClientConfig;
  /** Stop the clients' work first: requests in flight fail. */
  stop(): Promise<void>;
}

export const LOCAL_REGION = "us-east-1";
/** Longer than a long poll, and than the pauses of an emulator that shares its cores with the job. */
const LOCAL_TIMEOUT_MS = 30_000;

export interface EmulatorOptions {
  /** The tables outlast the process in here. */
  readonly tableFolder?: string;
  /** Takes S3's objects out of memory. They do not outlast the process, and the folder is the caller's to remove. */
  readonly spillFolder?: string;
}

/** Starts DynamoDB, S3 and SQS in this process. */
export async function startEmulators(options: EmulatorOptions = {}): Promise<Emulators> {
  // It takes a while to load, and most who import this file want only `localClientConfig`.
  const { startS3AndSqs } = await import("./s3-sqs-emulator.js");
  const dynamoDb = await startDynamoDb(options.tableFolder);
  const s3AndSqs = await startS3AndSqs(options.spillFolder).catch(async (error: unknown) => {
    await dynamoDb.stop();
    throw error;
  });
  let stopped: Promise<unknown> | undefined;
  return {
    config: localClientConfig({ dynamodb: dynamoDb.url, s3: s3AndSqs.url, sqs: s3AndSqs.url }),
    async stop() {
      stopped ??= Promise.all([dynamoDb.stop(), s3AndSqs.stop()]);
      await stopped;
    },
  };
}

/** For one URL that serves all three services, or one each. The credentials are dummies, so no account is at risk. */
export function localClientConfig(endpoint: string | Readonly<Record<Service, string>>): ClientConfig {
  return {
    region: LOCAL_REGION,
    credentials: { accessKeyId: "local", secretAccessKey: "local" },
    endpoints: typeof endpoint === "string" ? { dynamodb: endpoint, s3: endpoint, sqs: endpoint } : endpoint,
    timeoutMs: LOCAL_TIMEOUT_MS,
  };
}
