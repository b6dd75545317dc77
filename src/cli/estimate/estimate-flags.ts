import type { FileFlags } from "../flags.js";

export interface EstimateFlags extends FileFlags {
  readonly input: readonly string[];
  readonly rate: number;
  readonly perRequest: number;
  readonly shards?: number;
  readonly json?: boolean;
}

/** Above these the model would take too long. Below them its longest run would have too few requests to measure. */
export const LIMITS = {
  eventsPerSecond: { least: 0.001, most: 50_000 },
  requestsPerSecond: { least: 0.001, most: 1000 },
  perRequest: 20_000,
  shards: 128,
} as const;
