import { type Command, InvalidArgumentError } from "commander";
import { type EstimateFlags, LIMITS } from "../estimate/estimate-flags.js";
import { positiveInteger, repeated, withFileFlags } from "../flags.js";
import { showNumber } from "../format.js";
import { declare, type Help } from "./declare.js";

const HELP: Help = {
  summary: "model a month's bill and the latency of a job, before deploying it",
  details:
    "Replays a sample through the job at a steady rate, in a model of AWS, and prints a month's bill, the latency, the prices of two other designs, and the change that would save most. No sink writes anywhere. The bill assumes that the sample has all the keys. If new keys still turn up in its second half, a second bill lets them keep coming at that rate. So give samples that cover the same stretch of time, in the order of arrival.",
  examples: [
    "weirflow estimate job.ts --input hits=hits.jsonl --rate 10",
    "weirflow estimate job.ts --input hits=access.log --rate 5000 --per-request 500 --json",
  ],
};

export function estimateCommand(program: Command): void {
  const command = declare(program, "estimate", HELP)
    .argument("<job>", "the file whose default export is the job")
    .requiredOption("--input <source=file>", "a sample of a source's events; - is stdin; may repeat", repeated)
    .requiredOption("--rate <n>", "events a second, for all sources together", rate)
    .option("--per-request <n>", "events in each request, batch of messages or object", upTo(LIMITS.perRequest), 1)
    .option("--shards <n>", "of each Kinesis stream (default: 4, or as many as the rate needs)", upTo(LIMITS.shards))
    .option("--json", "print one JSON object");
  withFileFlags(command).action(async (jobFile: string, flags: EstimateFlags) =>
    (await import("../estimate/estimate.js")).printEstimate(jobFile, flags),
  );
}

function rate(text: string): number {
  const { least, most } = LIMITS.eventsPerSecond;
  if (/^[\d.]+(e[+-]?\d+)?$/i.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(
    `Use a number of events a second from ${least} to ${showNumber(most)}, such as 10 or 0.5.`,
  );
}

function upTo(most: number): (text: string) => number {
  return (text) => {
    if (positiveInteger(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Use at most ${showNumber(most)}.`);
  };
}
