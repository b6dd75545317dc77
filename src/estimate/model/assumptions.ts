import { DAY_MS, HOUR_MS } from "../../util/duration.js";

export interface Timing {
  readonly latencyMs: Readonly<Record<Wait, number>>;
  /** Each latency varies evenly by this share of itself, up and down. */
  readonly jitter: number;
  /** On a whole vCPU. A function gets the share of one that its memory is of `MB_PER_VCPU`. */
  readonly cpuMs: Readonly<Record<"invocation" | "request" | "record", number>>;
}

/** `sqsDelivery` lasts from when a free message group has a message until the function runs. */
export type Wait =
  "dynamodbRead" | "dynamodbWrite" | "s3Get" | "s3Put" | "kinesisRead" | "sqsSend" | "sqsDelivery" | "coldStart";

/** What the model assumes of AWS. None of it was measured there. */
export const AWS_TIMING: Timing = {
  latencyMs: {
    dynamodbRead: 5,
    dynamodbWrite: 8,
    s3Get: 40,
    s3Put: 100,
    kinesisRead: 30,
    sqsSend: 15,
    sqsDelivery: 30,
    coldStart: 500,
  },
  jitter: 0.5,
  cpuMs: { invocation: 1, request: 1, record: 0.005 },
};

export const MB_PER_VCPU = 1769;

export const PARTITION_UNITS_PER_SECOND = { read: 3000, write: 1000 } as const;
export const BELLS_PER_INVOCATION = 10;
export const FUNCTION_TIMEOUT_MS = 60_000;
/** Lambda keeps five long polls open on each queue, and may go down to two on a quiet one. Every bill counts five. */
export const OPEN_POLLS = { most: 5, fewest: 2 } as const;
export const LONG_POLL_MS = 20_000;
/** How many of Lambda's pollers share the messages of a source's standard queue, while they keep up. */
export const SQS_POLLERS = 2;
/** A shard answers this many reads a second. Lambda's mapping takes one of them. */
export const SHARD_READS_PER_SECOND = 5;
/** The START, END and REPORT lines. */
export const LOG_BYTES_PER_INVOCATION = 350;

/** As the plugin deploys them. */
export const MEMORY_MB = { coordinator: 1024, ingest: 1024, alarm: 256 } as const;

/** How long something is stored that has no expiry of its own. State that is never removed counts for a month. */
export const LIFE_MS = { logEntry: HOUR_MS, file: DAY_MS } as const;
