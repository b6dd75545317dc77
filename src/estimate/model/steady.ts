import type { ResolvedJob, ResolvedOperator } from "../../job/resolve.js";
import { MINUTE_MS } from "../../util/duration.js";
import { between, type Charge, type Meter, MONTH_MS, merged, type Payer, times } from "../charges.js";
import { AWS_TIMING, MEMORY_MB } from "./assumptions.js";
import { computeMs, gbSeconds } from "./function.js";
import type { Reading } from "./run.js";
import { KEYS_PER_REQUEST } from "./services.js";
import { BYTES_PER_UNIT, emptyStock, type Stock } from "./stock.js";

/** A load of some length: the model when it ended, and once the job had gone quiet after it. */
export interface Stretch {
  readonly ms: number;
  readonly atEnd: Reading;
  readonly settled: Reading;
}

const WRITE_STATE = "write state";

/**
 * A month of a steady load, from a load and from its first part alone. The calls between the ends of the two recur as
 * they are, and neither the start nor the end of a run is among them. What has a longer cycle is priced apart.
 */
export function steadyMonth(job: ResolvedJob, short: Stretch, long: Stretch): Charge[] {
  const windowMs = long.ms - short.ms;
  const calls = between(short.atEnd.charges, long.atEnd.charges);
  const logTable = [short.atEnd.logTable, long.atEnd.logTable] as const;
  return merged([
    ...times([...calls, ...trimming(growth(...logTable))], MONTH_MS / windowMs),
    ...tableStorage("shared", "logs", stored(...logTable, windowMs)),
    charge("shared", "store files", "bucketByteMonths", stored(short.atEnd.bucket, long.atEnd.bucket, windowMs)),
    ...[...job.operators.values()].flatMap((operator) => stateMonth(job, operator, short, long)),
  ]).filter(({ amount }) => Math.abs(amount) > 1e-9);
}

/** Each entry that the log table has gained is going to be read and deleted. Once trimming keeps pace, that is none. */
function trimming({ lastingItems, lastingBytes, lastingWriteUnits }: Stock): Charge[] {
  const requests = lastingItems / KEYS_PER_REQUEST.write;
  return [
    charge("coordinator", "delete entries, later", "dynamodbWriteUnits", lastingWriteUnits, requests),
    charge("coordinator", "read entries, later", "dynamodbReadUnits", lastingBytes / BYTES_PER_UNIT.read),
    requestTime("coordinator", requests, MEMORY_MB.coordinator),
  ];
}

/** Replaces the window's writes of state, which may hold any part of a cycle, by those of whole cycles. */
function stateMonth(job: ResolvedJob, operator: ResolvedOperator, short: Stretch, long: Stretch): Charge[] {
  const payer: Payer = `operator ${operator.uid}`;
  const windowMs = long.ms - short.ms;
  const writes = ({ charges }: Reading): Charge[] =>
    charges.filter((line) => line.payer === payer && line.what === WRITE_STATE);
  const [written] = writes(long.settled);
  if (!written) return [];

  const further = between(writes(short.settled), [written]).filter(({ requests }) => requests > 0);
  const cycles = wholeCycles(job, operator, { ms: long.ms, written }, { ms: windowMs, written: further[0] });
  const inWindow = times(between(writes(short.atEnd), writes(long.atEnd)), MONTH_MS / windowMs);

  const [before = emptyStock(), after = emptyStock()] = [short, long].map(({ settled }) => settled.state.get(payer));
  const { lastingItems, lastingWriteUnits } = growth(before, after);
  // A source forgets the ids that it remembers, with one more write for each item.
  const forgets = operator.source ? MONTH_MS / windowMs : 0;
  const forgetting = charge(payer, "delete ids, later", "dynamodbWriteUnits", lastingWriteUnits, lastingItems);
  const changes = [...between(inWindow, cycles), ...times([forgetting], forgets)];
  return [
    ...changes,
    ...changes.map(({ requests }) => requestTime(payer, requests, operator.memoryMb)),
    ...tableStorage(payer, "state", stored(before, after, windowMs)),
  ];
}

/** The writes of state that a stretch of a load causes, with those when the job goes quiet. */
interface Writes {
  readonly ms: number;
  readonly written: Charge | undefined;
}

/** A month of them, from those of a load and the part of those that its second half has added. */
function wholeCycles(job: ResolvedJob, { manifest }: ResolvedOperator, load: Writes, added: Writes): Charge[] {
  const { deferredFlushes, flushItems } = job.tuning;
  const cycleMs = (deferredFlushes + 1) * (job.settings.checkpoints.intervalMs ?? MINUTE_MS);
  const scaled = ({ written }: Writes, factor: number): Charge[] => times(written ? [written] : [], factor);
  if (added.ms >= cycleMs) return scaled(added, MONTH_MS / added.ms);
  // The write when the job goes quiet stands for the one that ends a cycle. A load that is shorter than a cycle is
  // extended at the pace at which it was still changing further items.
  const room = flushItems * manifest.parallelism - (load.written?.requests ?? 0);
  const fullInMs = room > 0 && added.written ? (room * added.ms) / added.written.requests : Infinity;
  const restMs = Math.max(0, Math.min(cycleMs - load.ms, fullInMs));
  return times([...scaled(load, 1), ...scaled(added, restMs / added.ms)], MONTH_MS / (load.ms + restMs));
}

function growth(before: Stock, after: Stock): Stock {
  const grown = emptyStock();
  for (const field of Object.keys(grown) as (keyof Stock)[]) grown[field] = after[field] - before[field];
  return grown;
}

/** What is there, and what its growth adds until as much is removed as is written. */
function stored(before: Stock, after: Stock, ms: number): number {
  return after.bytes + Math.max(0, after.byteMs - before.byteMs) / ms;
}

/** The plugin turns point-in-time recovery on for both tables. */
function tableStorage(payer: Payer, content: string, bytes: number): Charge[] {
  return [
    charge(payer, `store ${content}`, "tableByteMonths", bytes),
    charge(payer, "point-in-time recovery", "recoveryByteMonths", bytes),
  ];
}

function requestTime(payer: Payer, requests: number, memoryMb: number): Charge {
  const ms = computeMs(requests * AWS_TIMING.cpuMs.request, memoryMb);
  return charge(payer, "function time", "lambdaGbSeconds", gbSeconds(ms, memoryMb));
}

function charge(payer: Payer, what: string, meter: Meter, amount: number, requests = 0): Charge {
  return { payer, what, meter, requests, amount };
}
