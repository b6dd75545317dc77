import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { between, type Charge, MONTH_MS, times, usdByService } from "../../src/estimate/charges.js";
import { startRun } from "../../src/estimate/model/month.js";
import { STARTER_HOSTING, standingCharges } from "../../src/estimate/standing.js";
import type { Cost } from "../../src/http/types.js";
import { MINUTE_MS, SECOND_MS } from "../../src/util/duration.js";
import { seededRandom } from "../../src/util/random.js";
import { type Cell, jobOf, monthOf, ownUsd } from "../support/cell.js";
import { atMost, type Comparison, type Row } from "../support/comparison.js";
import { withDev } from "../support/dev.js";
import type { Hit } from "../support/input.js";
import { LOADS } from "../support/loads.js";

const CELL: Cell = { load: LOADS.count, source: "http", rate: 10 };
const WARM_UP_MS = MINUTE_MS / 2;
const WINDOW_MS = 2 * MINUTE_MS;
/** Powertools' three writes. */
const TARGET_USD_PER_MILLION = 1.88;

/** The real `weirflow dev`, sent single HTTP events with keys, beside the model of the same minutes. */
export const devBill: Comparison = {
  name: "dev-bill",
  method: "measured",
  async run(scale) {
    const [warmUpMs, windowMs] = [WARM_UP_MS * scale, WINDOW_MS * scale];
    const [before, after] = await measure(warmUpMs, windowMs);
    const row = (name: string, dynamodb: number, sqs: number, ms: number): Row & { together: number } => {
      const millions = (CELL.rate * ms) / SECOND_MS / 1e6;
      const together = (dynamodb + sqs) / millions;
      return { "$ a million events": name, DynamoDB: dynamodb / millions, queues: sqs / millions, together };
    };
    const modelRow = (name: string, charges: readonly Charge[], ms: number): Row => {
      const { DynamoDB, SQS } = usdByService(charges);
      return row(name, DynamoDB, SQS, ms);
    };
    const month = await monthOf(CELL, scale);
    const dev = row("weirflow dev", after.usd.dynamodb - before.usd.dynamodb, after.usd.sqs - before.usd.sqs, windowMs);
    return {
      tables: [
        [
          dev,
          modelRow("the model, the same minutes", await model(warmUpMs, windowMs), windowMs),
          modelRow("the model, a month with its trimming and polls", month.charges, MONTH_MS),
        ],
        [{ "own share, $ a month: the dashboard": after.month.ownUsdPerMonth, "the model": ownUsd(month) }],
      ],
      verdicts: [atMost("$ a million events under dev", dev.together, TARGET_USD_PER_MILLION)],
    };
  },
};

/** Gives the meter at the end of the warm-up and at the end of the window. */
function measure(warmUpMs: number, windowMs: number): Promise<[Cost, Cost]> {
  const { traffic, print, verify } = CELL.load.scenario(CELL.rate);
  const random = seededRandom(3);
  const replies: Promise<Response>[] = [];
  let outputs = 0;
  const onOutput = (value: unknown): void =>
    print!("out", [{ id: "", version: ++outputs, value, timestamp: undefined }]);
  return withDev("jobs/count.ts", onOutput, async (url) => {
    const sendFor = async (ms: number): Promise<Cost> => {
      const startedAt = performance.now();
      const until = (at: number): Promise<void> => setTimeout(Math.max(0, startedAt + at - performance.now()));
      for (const at of Float64Array.from({ length: (CELL.rate * ms) / SECOND_MS }, () => random() * ms).sort()) {
        await until(at);
        const hit = traffic[0]!.next(Date.now()) as Hit;
        const headers = { "Content-Type": "application/json", "Idempotency-Key": hit.id };
        replies.push(fetch(`${url}/sources/in/records`, { method: "POST", headers, body: JSON.stringify(hit) }));
      }
      await until(ms);
      // On a busy machine the requests wait, and their calls belong to the time in which they were sent.
      for (const { status } of await Promise.all(replies)) assert.equal(status, 202);
      return (await (await fetch(`${url}/jobs/count/cost`)).json()) as Cost;
    };
    const costs: [Cost, Cost] = [await sendFor(warmUpMs), await sendFor(windowMs)];
    for (let waitedMs = 0; outputs < replies.length && waitedMs < 2 * MINUTE_MS; waitedMs += 100) await setTimeout(100);
    verify!();
    return costs;
  });
}

/** The calls as they are made, with nothing priced ahead, and the one poll that `dev` keeps open on each queue. */
async function model(warmUpMs: number, windowMs: number): Promise<Charge[]> {
  const job = jobOf(CELL);
  const run = await startRun(job, CELL.load.scenario(CELL.rate));
  const [before, after] = [await run.loadUntil(warmUpMs), await run.loadUntil(warmUpMs + windowMs)];
  await run.finish();
  const polls = times(standingCharges(job, STARTER_HOSTING, 1), windowMs / MONTH_MS);
  return [...between(before.charges, after.charges), ...polls];
}
