import type { Estimate, Figures } from "../../estimate/estimate.js";
import { FULL_LOAD_MS } from "../../estimate/model/month.js";
import type { Peers } from "../../estimate/peers.js";
import type { Plan } from "../../estimate/replay.js";
import { resolveJob } from "../../job/resolve.js";
import { SECOND_MS } from "../../util/duration.js";
import { quote } from "../../util/errors.js";
import { sum } from "../../util/sum.js";
import { plural, showDuration, showNumber, table } from "../format.js";

const PEER_NAMES: Record<keyof Peers, string> = {
  powertools: "Lambda with Powertools",
  managedFlink: "The smallest managed Flink",
};

const PART_NAMES: Record<keyof Estimate["byOtherPart"], string> = {
  ingest: "The ingest function",
  coordinator: "The coordinator, with trimming",
  "wake-ups": "Wake-ups",
  shared: "Stored logs and files, and alarms",
};

const SOURCE_NAMES: Readonly<Record<string, string>> = {
  http: "HTTP",
  "sqs-source": "SQS",
  "sns-source": "SNS",
  "eventbridge-source": "EventBridge",
  "dynamodb-source": "a DynamoDB stream",
  "kinesis-source": "Kinesis",
  "s3-source": "S3",
};
const SHARDED = ["kinesis-source", "dynamodb-source"];

/** `serviceFile` is the serverless.yml whose settings were used. */
export function describeEstimate(estimate: Estimate, plan: Plan, serviceFile: string | undefined): string[] {
  const paragraphs = [
    [heading(estimate, plan), ...backlog(estimate), ...autoscaling(estimate, plan)],
    totals(estimate),
    ["The job's own share by service", ...amounts(Object.entries(estimate.byService))],
    ["The job's own share by operator", ...amounts(payers(estimate))],
    latency(estimate),
    peers(estimate),
    change(estimate),
    caveats(estimate),
    assumptions(estimate, plan, serviceFile),
  ];
  return paragraphs.filter(({ length }) => length > 0).flatMap((lines, index) => (index > 0 ? ["", ...lines] : lines));
}

function usd(amount: number): string {
  return Math.max(0, amount).toLocaleString("en-US", { style: "currency", currency: "USD" });
}

function time(ms: number): string {
  return ms < SECOND_MS ? `${Math.round(ms)} ms` : showDuration(ms);
}

function spread({ p50Ms, p99Ms }: Pick<Figures, "p50Ms" | "p99Ms">): string {
  return `${time(p50Ms)} at the median and ${time(p99Ms)} at p99`;
}

function amounts(rows: readonly (readonly [string, number])[]): string[] {
  return table(rows.map(([name, amount]) => [`  ${name}`, usd(amount)]));
}

function heading({ job, eventsPerSecond, perRequest }: Estimate, { job: { nodes }, samples, shards }: Plan): string {
  const types = nodes.filter(({ uid }) => samples.has(uid)).map(({ source }) => source!.connector.type);
  const ways = [...new Set(types)].map((type) =>
    SHARDED.includes(type)
      ? `${SOURCE_NAMES[type]} with ${plural(shards, "shard")}`
      : (SOURCE_NAMES[type] ?? "a custom source"),
  );
  const batch = perRequest === 1 ? "one" : showNumber(perRequest);
  return `A month of ${quote(job)} at ${plural(eventsPerSecond, "event")} a second, ${batch} at a time, from ${ways.join(" and ")}`;
}

function backlog({ fallsBehindAt }: Estimate): string[] {
  if (fallsBehindAt === undefined) return [];
  return [
    `The job would fall behind at ${quote(fallsBehindAt)}. Its latency would keep growing, and the bill below is too low.`,
  ];
}

function autoscaling({ keepsUp }: Estimate, { job, config }: Plan): string[] {
  const operators = [...resolveJob(job, config).operators.values()];
  if (operators.every(({ autoscaleMax }) => autoscaleMax === undefined)) return [];
  const outcome = keepsUp
    ? "which is enough for this load"
    : "and a deployed job would raise it by itself, up to autoscale.max";
  return [`The estimate does not autoscale. It keeps the parallelism that the job declares, ${outcome}.`];
}

function totals({ usdPerMonth, ownUsdPerMonth }: Estimate): string[] {
  return amounts([
    ["The job's own share", ownUsdPerMonth],
    ["Receiving the events, in any design", usdPerMonth - ownUsdPerMonth],
    ["In all", usdPerMonth],
  ]);
}

function payers({ byOperator, byOtherPart }: Estimate): [string, number][] {
  const parts = Object.keys(PART_NAMES) as (keyof typeof PART_NAMES)[];
  return [
    ...byOperator.map(({ uid, usd: amount }): [string, number] => [quote(uid), amount]),
    ...parts.map((part): [string, number] => [PART_NAMES[part], byOtherPart[part]]),
  ];
}

function latency(estimate: Estimate): string[] {
  const { keepsUp, ifMappingWaits, modelledSeconds } = estimate;
  const isBrief = modelledSeconds * SECOND_MS < FULL_LOAD_MS;
  const pace = `the job keeps up${isBrief ? ` for the ${modelledSeconds} s that were modelled` : ""}`;
  return [
    `The latency is ${spread(estimate)}, and ${keepsUp ? pace : "growing"}.`,
    ...(ifMappingWaits
      ? [`Lambda may wait up to 20 s on a quiet queue. That would make it ${spread(ifMappingWaits)}.`]
      : []),
  ];
}

function peers({ peers: prices, cheaperPeers, keepsUp }: Estimate): string[] {
  return [
    "Other designs, to compare with the own share",
    ...amounts([
      [`${PEER_NAMES.powertools}, its three writes alone`, prices.powertools],
      [PEER_NAMES.managedFlink, prices.managedFlink],
    ]),
    ...cheaperPeers.map((peer) => `${PEER_NAMES[peer]} is cheaper at this rate, if it can do what the job does.`),
    ...(cheaperPeers.length === 0 && keepsUp ? ["The job is cheaper than both."] : []),
  ];
}

function change({ bestChange, keepsUp, untriedChanges }: Estimate): string[] {
  const untried = untriedChanges.map((advice) => `There was no time to model this change: ${advice}.`);
  if (!bestChange) {
    const outcome = keepsUp ? "saves much" : "makes the job keep up";
    return untried.length > 0 ? untried : [`None of the changes that the model knows ${outcome}.`];
  }
  const { advice, price, savesUsd, usdPerMonth } = bestChange;
  const bill = keepsUp ? `That saves ${usd(savesUsd)} a month` : `The month then costs ${usd(usdPerMonth)} in all`;
  return [
    `${keepsUp ? "The change that saves most" : "A change that makes it keep up"}: ${advice}.`,
    `${bill}, with a latency of ${spread(bestChange)}.`,
    ...(price ? [price] : []),
    ...untried,
  ];
}

function caveats({ ifKeysAreNew, sinks }: Estimate): string[] {
  const lines = sinks.flatMap(({ uid, records, logUsd, usd: serviceUsd }) => {
    if (records === 0) return [];
    const output = `${plural(Number(records.toPrecision(2)), "record")} a month`;
    if (serviceUsd !== undefined) {
      return `The sink ${quote(uid)} gets about ${output}. Its requests cost up to ${usd(serviceUsd)}, on top of the totals.`;
    }
    return logUsd === undefined
      ? `The sink ${quote(uid)} gets about ${output}. What its own service charges is not in the totals.`
      : `The sink ${quote(uid)} logs about ${output}. CloudWatch charges ${usd(logUsd)} for them, on top of the totals.`;
  });
  if (ifKeysAreNew) {
    const { operators, ownUsdPerMonth } = ifKeysAreNew;
    const outcome =
      ownUsdPerMonth === undefined ? "each costs a read and a write more" : `the own share is ${usd(ownUsdPerMonth)}`;
    lines.unshift(
      ...operators.map(
        ({ uid, newKeysPerRecord }) =>
          `Late in the sample, ${quote(uid)} still gets about ${plural(Number((100 * newKeysPerRecord).toPrecision(2)), "new key")} in 100 records.`,
      ),
      "The bill above assumes that no key comes but the sample's, so it may be far too low.",
      `If new keys keep coming at that rate, as ids and sessions do, ${outcome}.`,
    );
  }
  return lines;
}

function assumptions(
  { prices, modelledSeconds }: Estimate,
  { samples }: Plan,
  serviceFile: string | undefined,
): string[] {
  const records = sum([...samples.values()], ({ length }) => length);
  const loadMs = modelledSeconds * SECOND_MS;
  const brief = loadMs < FULL_LOAD_MS ? " That is too short for checkpoints, which add a few dollars." : "";
  return [
    `This is a model, not a measurement on AWS. Prices are list prices in ${prices.region} as of ${prices.date}, without free tiers.`,
    `It replays the sample's ${plural(records, "record")} in a loop for ${showDuration(loadMs)}, with the same keys and fresh event times.${brief}`,
    `The service's settings are those ${serviceFile === undefined ? "that weirflow init writes" : `of ${quote(serviceFile)}`}.`,
  ];
}
