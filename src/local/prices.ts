import { sum } from "../util/sum.js";
import type { Usage } from "./meter.js";

/** List prices in us-east-1, before free tiers: DynamoDB on demand, S3 Standard, Lambda on arm64. */
export const USD_PER_MILLION = {
  dynamodbReadUnits: 0.125,
  dynamodbWriteUnits: 0.625,
  s3Puts: 5,
  s3Lists: 5,
  s3Gets: 0.4,
  sqsStandardRequests: 0.4,
  sqsFifoRequests: 0.5,
  lambdaInvocations: 0.2,
  lambdaGbSeconds: 13.3334,
} as const satisfies Partial<Usage>;

/** In US dollars. */
export interface Price {
  readonly dynamodb: number;
  readonly s3: number;
  readonly sqs: number;
  readonly lambda: number;
  readonly total: number;
}

/** The price of requests and computing time. Storage, CloudWatch and API Gateway are not in it. */
export function priceOf(usage: Readonly<Usage>): Price {
  const usd = (...counters: (keyof typeof USD_PER_MILLION)[]): number =>
    sum(counters, (counter) => usage[counter] * USD_PER_MILLION[counter]) / 1e6;
  const dynamodb = usd("dynamodbReadUnits", "dynamodbWriteUnits");
  const s3 = usd("s3Puts", "s3Lists", "s3Gets");
  const sqs = usd("sqsStandardRequests", "sqsFifoRequests");
  const lambda = usd("lambdaInvocations", "lambdaGbSeconds");
  return { dynamodb, s3, sqs, lambda, total: dynamodb + s3 + sqs + lambda };
}
