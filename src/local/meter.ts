import type { PutItemInput } from "@aws-sdk/client-dynamodb";
import type { ClientHook } from "../platform/aws/clients.js";
import type { BlobStore } from "../platform/ports.js";
import { SECOND_MS } from "../util/duration.js";
import { type Call, observeCalls } from "./calls.js";
import { dynamoDbUnits, itemBytes } from "./dynamodb-units.js";
import { MONTH_MS, STORAGE_BYTES_PER_ITEM } from "./prices.js";

const NO_USAGE = {
  dynamodbRequests: 0,
  dynamodbReadUnits: 0,
  dynamodbWriteUnits: 0,
  /** These three are parts of the write units: of state, of the entries of logs and inboxes, and of deletes. */
  dynamodbStateWriteUnits: 0,
  dynamodbEntryWriteUnits: 0,
  dynamodbDeleteUnits: 0,
  /** The bytes of each item of the log table that has an expiry, times how long it is until then. */
  dynamodbExpiringByteMs: 0,
  s3Puts: 0,
  s3Lists: 0,
  s3Gets: 0,
  s3Deletes: 0,
  sqsStandardRequests: 0,
  sqsFifoRequests: 0,
  lambdaInvocations: 0,
  lambdaGbSeconds: 0,
};

/** Plain counters, so that a worker thread can post them. */
export type Usage = typeof NO_USAGE;

export function sumUsage(usages: Iterable<Readonly<Usage>>): Usage {
  const total = { ...NO_USAGE };
  for (const usage of usages) {
    for (const counter of Object.keys(total) as (keyof Usage)[]) total[counter] += usage[counter];
  }
  return total;
}

/** Counts, at the client, what AWS would bill. Each try of a retried call is a request. */
export class Meter {
  #usage = { ...NO_USAGE };

  /** Give this to `awsClients` or `awsPlatform`. */
  readonly hook: ClientHook = (stack, service) => {
    if (service === "dynamodb") askForCapacity(stack, service);
    observeCalls((call) => this.#count(call))(stack, service);
  };

  /** Counts the calls to a folder as the requests to S3 that they stand for. */
  readonly folderHook = (folder: BlobStore): BlobStore => {
    const counted = <T>(counter: keyof Usage, result: T): T => {
      this.#usage[counter]++;
      return result;
    };
    return {
      location: folder.location,
      put: (name, data) => counted("s3Puts", folder.put(name, data)),
      get: (name, range) => counted("s3Gets", folder.get(name, range)),
      list: (prefix, after) => counted("s3Lists", folder.list(prefix, after)),
      deleteMany: (names) => counted("s3Deletes", folder.deleteMany(names)),
    };
  };

  get usage(): Usage {
    return { ...this.#usage };
  }

  /** The usage since the last `take`. */
  take(): Usage {
    const usage = this.#usage;
    this.#usage = { ...NO_USAGE };
    return usage;
  }

  /** Lambda bills whole milliseconds. */
  countInvocation(durationMs: number, memoryMb: number): void {
    this.#usage.lambdaInvocations++;
    this.#usage.lambdaGbSeconds += (Math.max(1, Math.ceil(durationMs)) / 1000) * (memoryMb / 1024);
  }

  #count(call: Call): void {
    if (call.service === "dynamodb") {
      const { read, write } = dynamoDbUnits(call);
      this.#usage.dynamodbRequests++;
      this.#usage.dynamodbReadUnits += read;
      this.#usage.dynamodbWriteUnits += write;
      if (call.operation === "BatchWriteItem") this.#usage.dynamodbDeleteUnits += write;
      if (call.operation === "PutItem" && call.output) this.#countPut(call.input as PutItemInput, write);
    } else {
      this.#usage[call.service === "s3" ? s3Counter(call) : sqsCounter(call)]++;
    }
  }

  #countPut({ TableName = "", Item = {} }: PutItemInput, units: number): void {
    const { pk, sk, expiresAt } = Item;
    if (TableName.endsWith("-state")) this.#usage.dynamodbStateWriteUnits += units;
    else if (expiresAt) {
      const lifeMs = Math.min(Math.max(Number(expiresAt.N) * SECOND_MS - Date.now(), 0), MONTH_MS);
      this.#usage.dynamodbExpiringByteMs += (itemBytes(Item) + STORAGE_BYTES_PER_ITEM) * lifeMs;
    } else if (/^(log|inbox)#/.test(pk?.S ?? "") && /^\d/.test(sk?.S ?? ""))
      this.#usage.dynamodbEntryWriteUnits += units;
  }
}

/** The SDK leaves the field out of a request that does not have it. */
const askForCapacity: ClientHook = (stack) => {
  stack.add((next) => (args) => next({ ...args, input: { ReturnConsumedCapacity: "TOTAL", ...args.input } }), {
    step: "initialize",
  });
};

function s3Counter({ operation }: Call): keyof Usage {
  if (/^(Get|Head)/.test(operation)) return "s3Gets";
  if (/^(Delete|Abort)/.test(operation)) return "s3Deletes";
  return operation.startsWith("List") ? "s3Lists" : "s3Puts";
}

function sqsCounter({ input }: Call): keyof Usage {
  return (input as { QueueUrl?: string }).QueueUrl?.endsWith(".fifo") ? "sqsFifoRequests" : "sqsStandardRequests";
}
