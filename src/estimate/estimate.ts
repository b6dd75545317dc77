import { needsOf } from "../connectors/registry.js";
import type { ResolvedJob } from "../job/resolve.js";
import { PRICE_LIST } from "../local/prices.js";
import { SECOND_MS } from "../util/duration.js";
import { WeirflowError } from "../util/errors.js";
import { changesFor } from "./changes.js";
import { type Charge, ownShare, type Service, usdByService, usdOf } from "./charges.js";
import { FULL_LOAD_MS, type Month } from "./model/month.js";
import { DEFAULT_EFFORT, Modeller } from "./modeller.js";
import { renewingKeys, type Turnover, turnoversOf } from "./new-keys.js";
import { type Peers, peersAt } from "./peers.js";
import { type Plan, Replay } from "./replay.js";
import { runTrial, type Trial } from "./trial.js";

/** A month of a job under a steady load, in dollars. `weirflow estimate --json` prints this. */
export interface Estimate extends Figures {
  readonly version: 1;
  readonly job: string;
  readonly eventsPerSecond: number;
  readonly perRequest: number;
  readonly prices: typeof PRICE_LIST;
  /** Each of these two adds up to `ownUsdPerMonth`, the second with `byOtherPart`. */
  readonly byService: Readonly<Record<Service, number>>;
  readonly byOperator: readonly { readonly uid: string; readonly usd: number }[];
  readonly byOtherPart: Readonly<Record<(typeof OTHER_PARTS)[number], number>>;
  readonly keepsUp: boolean;
  readonly fallsBehindAt: string | undefined;
  /** For a standard queue: the latency if Lambda waits for as long as it may at low traffic. */
  readonly ifMappingWaits: Pick<Figures, "p50Ms" | "p99Ms"> | undefined;
  /** If the sample suggests that an operator's keys go on being new. */
  readonly ifKeysAreNew: NewKeys | undefined;
  readonly peers: Peers;
  readonly cheaperPeers: readonly (keyof Peers)[];
  /** The change that saves most, or for a job that falls behind the first that was found to make it keep up. */
  readonly bestChange: BestChange | undefined;
  /** Changes that might have done better, and for which there was no time. */
  readonly untriedChanges: readonly string[];
  readonly sinks: readonly SinkFigures[];
  /** Of the sample's records that were checked. */
  readonly sample: Pick<Trial, "records" | "deadLetters">;
  readonly modelledSeconds: number;
}

export interface Figures {
  /** With what it costs to receive the events. */
  readonly usdPerMonth: number;
  readonly ownUsdPerMonth: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
}

/** The figures are missing if there was no time for them, or the job refused the new keys. */
export interface NewKeys extends Partial<Figures> {
  readonly operators: readonly Pick<Turnover, "uid" | "newKeysPerRecord">[];
  /** The highest share of an operator's records whose key the sample has only once. */
  readonly share: number;
}

/** What the sinks' own services charge is in no total. */
export interface SinkFigures {
  readonly uid: string;
  readonly records: number;
  /** For the lines of a `sinks.log()`. */
  readonly logUsd?: number;
  /** For the requests to a bucket, a table or a bus. For a table it is the most, when no two records share a write. */
  readonly usd?: number;
}

export interface BestChange extends Figures {
  readonly advice: string;
  readonly price: string | undefined;
  readonly savesUsd: number;
}

const OTHER_PARTS = ["ingest", "coordinator", "wake-ups", "shared"] as const;
/** A smaller saving is within the model's noise. */
const MIN_SAVING = { usd: 0.5, share: 0.02 };

export async function estimate(plan: Plan, effort = DEFAULT_EFFORT): Promise<Estimate> {
  const modeller = new Modeller(effort);
  const { job } = new Replay(plan);
  const sample = await runTrial(plan, () => modeller.timeUsed < 0.1);
  const month = await modeller.main(plan);
  const figures = figuresOf(month);
  const ifKeysAreNew = await withNewKeys(modeller, plan, sample);
  const ifMappingWaits = await withWaitingMapping(modeller, plan, job);
  const { bestChange, untriedChanges } = await findBestChange(modeller, plan, job, month);
  const peers = peersAt(plan.eventsPerSecond);
  const paidBy = (name: Charge["payer"]): number => usdOf(month.charges.filter(({ payer }) => payer === name));
  const sinks = [...job.operators.values()].filter(({ sink }) => sink);
  return {
    version: 1,
    job: job.settings.name,
    eventsPerSecond: plan.eventsPerSecond,
    perRequest: plan.perRequest,
    prices: PRICE_LIST,
    ...figures,
    byService: usdByService(month.charges),
    byOperator: [...job.operators.keys()].map((uid) => ({ uid, usd: paidBy(`operator ${uid}`) })),
    byOtherPart: Object.fromEntries(OTHER_PARTS.map((part) => [part, paidBy(part)])) as Estimate["byOtherPart"],
    keepsUp: month.fallsBehindAt === undefined,
    fallsBehindAt: month.fallsBehindAt,
    ifMappingWaits,
    ifKeysAreNew,
    peers,
    cheaperPeers: (Object.keys(peers) as (keyof Peers)[]).filter((peer) => peers[peer] < figures.ownUsdPerMonth),
    bestChange,
    untriedChanges,
    sinks: sinks.map(({ uid }) => outputOf(uid, month, sample)),
    sample: { records: sample.records, deadLetters: sample.deadLetters },
    modelledSeconds: month.loadMs / SECOND_MS,
  };
}

function figuresOf({ charges, p50Ms, p99Ms }: Month): Figures {
  return { usdPerMonth: usdOf(charges), ownUsdPerMonth: usdOf(ownShare(charges)), p50Ms, p99Ms };
}

function outputOf(uid: string, month: Month, { logLineBytes }: Trial): SinkFigures {
  const [records, bytes] = [Math.max(0, Math.round(month.records.get(uid)!)), logLineBytes.get(uid)];
  const requests = month.sinkCharges.filter(({ payer }) => payer === `service of ${uid}`);
  if (requests.length > 0) return { uid, records, usd: usdOf(requests) };
  if (bytes === undefined) return { uid, records };
  const lines: Charge = { payer: "shared", what: "output", meter: "logBytes", requests: 0, amount: records * bytes };
  return { uid, records, logUsd: usdOf([lines]) };
}

async function withNewKeys(modeller: Modeller, plan: Plan, sample: Trial): Promise<Estimate["ifKeysAreNew"]> {
  const turnovers = turnoversOf(sample.keys);
  if (turnovers.length === 0) return undefined;
  const found = {
    operators: turnovers.map(({ uid, newKeysPerRecord }) => ({ uid, newKeysPerRecord })),
    share: Math.max(...turnovers.map(({ onceShare }) => onceShare)),
  };
  try {
    return { ...found, ...(modeller.hasTime && figuresOf(await modeller.variant(plan, renewingKeys(turnovers)))) };
  } catch (error) {
    // The job's code may refuse a key that it did not make.
    if (error instanceof WeirflowError) return found;
    throw error;
  }
}

/** From this rate on, the next message ends a long poll too soon to matter. */
const BUSY_QUEUE_PER_SECOND = 100;

async function withWaitingMapping(
  modeller: Modeller,
  plan: Plan,
  job: ResolvedJob,
): Promise<Estimate["ifMappingWaits"]> {
  const isStandardQueue = (uid: string): boolean => {
    const { trigger } = needsOf(job.operators.get(uid)!);
    if (trigger?.kind === "subscription") return !trigger.to.name.endsWith(".fifo");
    return trigger?.kind === "mapping" && trigger.from.kind === "queue" && Boolean(trigger.windowSeconds);
  };
  const isQuiet = plan.eventsPerSecond / plan.perRequest < BUSY_QUEUE_PER_SECOND;
  if (!isQuiet || ![...plan.samples.keys()].some(isStandardQueue) || !modeller.hasTime) return undefined;
  const { p50Ms, p99Ms } = await modeller.withWaitingMapping(plan);
  return { p50Ms, p99Ms };
}

/** A short load overrates the writes of keys that recur, so a change that leaves them alone keeps the long load's. */
function withStateOf(job: ResolvedJob, long: Month, short: Month): Charge[] {
  const payers = [...job.operators.values()].flatMap(({ uid, source }) => (source ? [] : `operator ${uid}`));
  const isState = ({ payer, what }: Charge): boolean =>
    payers.includes(payer) && /^(write state|store state|point-in-time)/.test(what);
  return [...short.charges.filter((charge) => !isState(charge)), ...long.charges.filter(isState)];
}

async function findBestChange(
  modeller: Modeller,
  plan: Plan,
  job: ResolvedJob,
  month: Month,
): Promise<Pick<Estimate, "bestChange" | "untriedChanges">> {
  const isBehind = month.fallsBehindAt !== undefined;
  const untriedChanges: string[] = [];
  let bestChange: BestChange | undefined;
  let toBeat = isBehind ? -Infinity : Math.max(MIN_SAVING.usd, MIN_SAVING.share * usdOf(ownShare(month.charges)));
  for (const { advice, price, plan: changed, maxUsd, changesState } of changesFor(plan, job, month)) {
    if (maxUsd <= toBeat || (isBehind && bestChange)) break;
    const result = modeller.hasTime ? await modeller.variant(changed) : undefined;
    // A load that was cut short of its checkpoints would seem to save their price.
    if (!result || (!isBehind && result.loadMs < FULL_LOAD_MS && month.loadMs >= FULL_LOAD_MS)) {
      untriedChanges.push(advice);
      continue;
    }
    const charges = changesState || isBehind ? result.charges : withStateOf(job, month, result);
    const savesUsd = usdOf(month.charges) - usdOf(charges);
    if (result.fallsBehindAt !== undefined || savesUsd <= toBeat) continue;
    bestChange = { advice, price, savesUsd, ...figuresOf({ ...result, charges }) };
    toBeat = savesUsd;
  }
  return { bestChange, untriedChanges };
}
