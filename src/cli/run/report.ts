import type { Usage } from "../../local/meter.js";
import { priceOf } from "../../local/prices.js";
import { quote } from "../../util/errors.js";
import { sum } from "../../util/sum.js";
import { plural, showNumber, showUsd } from "../format.js";
import type { Totals } from "./watch.js";

/** What `--report` writes. */
export interface Report extends Totals {
  readonly version: 1;
  readonly job: string;
  /** Of the names of the run's tables and queues. Absent in memory. */
  readonly prefix?: string;
  /** For each sink, how many records it received. */
  readonly output: Readonly<Record<string, number>>;
  /** From the job's start to its end. Starting the emulators and bundling come before. */
  readonly seconds: number;
  readonly savepoint?: string;
  readonly services: Services;
  readonly usd: number;
}

type Service<Units extends string = never> = Readonly<Record<"requests" | Units | "usd", number>>;

interface Services {
  readonly dynamodb: Service<"readUnits" | "writeUnits">;
  readonly s3: Service<"puts" | "gets" | "lists" | "deletes">;
  readonly sqs: Service;
  readonly lambda: Service<"gbSeconds">;
}

export function costOf(usage: Usage): Pick<Report, "services" | "usd"> {
  const price = priceOf(usage);
  const { dynamodbReadUnits: readUnits, dynamodbWriteUnits: writeUnits } = usage;
  const { s3Puts: puts, s3Gets: gets, s3Lists: lists, s3Deletes: deletes } = usage;
  return {
    services: {
      dynamodb: { requests: usage.dynamodbRequests, readUnits, writeUnits, usd: price.dynamodb },
      s3: { requests: puts + gets + lists + deletes, puts, gets, lists, deletes, usd: price.s3 },
      sqs: { requests: usage.sqsFifoRequests + usage.sqsStandardRequests, usd: price.sqs },
      lambda: { requests: usage.lambdaInvocations, gbSeconds: usage.lambdaGbSeconds, usd: price.lambda },
    },
    usd: price.total,
  };
}

export function describeProgress(totals: Totals, output: Iterable<number>, seconds: number): string {
  const out = showNumber(sum([...output], (records) => records));
  const rest = `${plural(totals.deadLetters, "dead letter")}, ${plural(totals.lateRecords, "late record")}`;
  return `${plural(totals.records, "record")} in, ${out} out, ${rest}, ${seconds.toFixed(1)} s`;
}

/** The lines that a run ends with. */
export function summarise(report: Report, deadLetters: readonly string[], endpoint: string | undefined): string[] {
  const { job, prefix, output, seconds, savepoint, services, usd } = report;
  const lines = [`${job}: ${describeProgress(report, Object.values(output), seconds)}.`];
  lines.push(...deadLetters.map((letter) => `  ${letter}`));
  if (prefix !== undefined) {
    const { dynamodb, s3, sqs, lambda } = services;
    const units = [
      plural(dynamodb.writeUnits, "write unit"),
      plural(Math.ceil(dynamodb.readUnits), "read unit"),
      plural(s3.requests, "S3 request"),
      plural(sqs.requests, "SQS request"),
      plural(lambda.requests, "invocation"),
    ];
    lines.push(`On AWS this would cost about ${showUsd(usd)}: ${units.join(", ")}.`);
    if (endpoint !== undefined) lines.push(`Its tables stay at ${endpoint}, under the prefix ${quote(prefix)}.`);
  }
  if (savepoint !== undefined) lines.push(`The savepoint is in ${quote(savepoint)}.`);
  return lines;
}
