import { expect, test } from "vitest";
import { type Cell, jobOf, monthOf, ownUsd } from "../../bench/support/cell.js";
import { hitMaker } from "../../bench/support/input.js";
import { LOADS } from "../../bench/support/loads.js";
import { estimate } from "../../src/estimate/estimate.js";
import { modelMonth } from "../../src/estimate/model/month.js";
import { DEFAULT_EFFORT } from "../../src/estimate/modeller.js";
import { STARTER_HOSTING } from "../../src/estimate/standing.js";
import { MINUTE_MS } from "../../src/util/duration.js";

const CELL: Cell = { load: LOADS.count, source: "sqs", rate: 1 };

test("an estimate, and a month from a short load, are within a tenth of the benchmark", async () => {
  const month = await monthOf(CELL, 1);
  expect(month.loadMs).toBe(118 * MINUTE_MS);

  const short = await modelMonth(jobOf(CELL), () => CELL.load.scenario(CELL.rate), { maxWork: 15_000 });
  expect(short.loadMs).toBeLessThan(30 * MINUTE_MS);
  expect(Math.abs(ownUsd(short) / ownUsd(month) - 1)).toBeLessThan(0.1);

  const samples = new Map([["in", hitMaker(1000)(10_000)]]);
  const load = { samples, eventsPerSecond: CELL.rate, perRequest: 1, shards: 4 };
  const plan = { job: CELL.load.job(CELL.source), config: {}, hosting: STARTER_HOSTING, ...load };
  const { ownUsdPerMonth, p50Ms } = await estimate(plan, { ...DEFAULT_EFFORT, maxMs: Infinity });
  expect(Math.abs(ownUsdPerMonth / ownUsd(month) - 1)).toBeLessThan(0.1);
  expect(Math.abs(p50Ms / month.p50Ms - 1)).toBeLessThan(0.1);
});
