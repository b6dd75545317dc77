import type { Comparison } from "../support/comparison.js";
import { bill, billIdleOperator, billNewKeys, billParallelism, billSessions, billShards } from "./bill.js";
import { billMethod } from "./bill-method.js";
import { calls } from "./calls.js";
import { coldStart } from "./cold-start.js";
import { deduplication } from "./deduplication.js";
import { devBill } from "./dev-bill.js";
import { firstResult } from "./first-result.js";
import { flink } from "./flink.js";
import { idleMonth } from "./idle-month.js";
import { inputSize } from "./input-size.js";
import { latency } from "./latency.js";
import { accessLog, keyedCount } from "./powertools.js";
import { autoscaleDay, autoscaleStep, rescale } from "./rescale.js";
import { inbox, scaling } from "./scaling.js";
import { checkpoint, largeState } from "./state-size.js";

export const COMPARISONS: readonly Comparison[] = [
  ...[keyedCount, accessLog, deduplication, flink, checkpoint, largeState, inputSize, latency, coldStart, calls],
  ...[bill, billNewKeys, billSessions, billParallelism, billShards, billIdleOperator, billMethod, idleMonth],
  ...[devBill, inbox, scaling, rescale, autoscaleStep, autoscaleDay, firstResult],
];
