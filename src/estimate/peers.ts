import { SMALLEST_FLINK_USD_PER_MONTH, USD_PER_MILLION } from "../local/prices.js";
import { SECOND_MS } from "../util/duration.js";
import { MONTH_MS } from "./charges.js";

/** Powertools marks an event as in progress and as done, around the handler's own write. */
export const POWERTOOLS_WRITE_UNITS = 3;

/** A month of the other ways to count each event once, in dollars. Neither includes receiving the events. */
export interface Peers {
  /** Only the DynamoDB writes of a plain Lambda function with Powertools' idempotency. */
  readonly powertools: number;
  /** The smallest application of Amazon's managed Flink. */
  readonly managedFlink: number;
}

export function peersAt(eventsPerSecond: number): Peers {
  const writeUnits = (POWERTOOLS_WRITE_UNITS * eventsPerSecond * MONTH_MS) / SECOND_MS;
  return {
    powertools: (writeUnits * USD_PER_MILLION.dynamodbWriteUnits) / 1e6,
    managedFlink: SMALLEST_FLINK_USD_PER_MONTH,
  };
}
