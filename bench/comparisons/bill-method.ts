import { between, type Charge, MONTH_MS, times } from "../../src/estimate/charges.js";
import { modelMonth, startRun } from "../../src/estimate/model/month.js";
import { STARTER_HOSTING, standingCharges } from "../../src/estimate/standing.js";
import { HOUR_MS, MINUTE_MS } from "../../src/util/duration.js";
import { billColumns, type Cell, jobOf, monthOf, ownUsd } from "../support/cell.js";
import { atMost, type Comparison } from "../support/comparison.js";
import { LOADS } from "../support/loads.js";

const CELL: Cell = { load: LOADS.count, source: "sqs", rate: 1 };
/** By then the source has begun to forget ids, and every other kind of removal keeps pace. */
const WARM_UP_MS = 26 * HOUR_MS;
const WINDOW_MS = 6 * HOUR_MS;
/** About a quarter of an hour of this load. */
const SHORT_WORK = 20_000;

/** Checks how a short run is made into a month, against a run so long that nothing has to be priced apart. */
export const billMethod: Comparison = {
  name: "bill-method",
  method: "modelled",
  async run(scale) {
    const job = jobOf(CELL);
    const run = await startRun(job, CELL.load.scenario(CELL.rate));
    const before = await run.loadUntil(WARM_UP_MS * scale);
    run.cloud.cloudWatch.forgetMetrics();
    const after = await run.loadUntil((WARM_UP_MS + WINDOW_MS) * scale);
    await run.finish();
    const counted = [
      ...times(between(before.charges, after.charges), MONTH_MS / (WINDOW_MS * scale)),
      ...run.cloud.cloudWatch.metricCharges(),
      ...standingCharges(job, STARTER_HOSTING),
    ];
    const months = [
      await monthOf(CELL, scale),
      await modelMonth(job, () => CELL.load.scenario(CELL.rate), { maxWork: SHORT_WORK }),
    ].map(({ loadMs, charges }) => ({ name: `from ${loadMs / MINUTE_MS} minutes`, charges: withoutStorage(charges) }));
    const long = {
      name: `counted in the last of ${((WARM_UP_MS + WINDOW_MS) * scale) / HOUR_MS} hours`,
      charges: counted,
    };
    return {
      tables: [[long, ...months].map((month) => ({ "$ a month, without storage": month.name, ...billColumns(month) }))],
      verdicts: months.map((month) =>
        atMost(`the error ${month.name}, %`, 100 * Math.abs(ownUsd(month) / ownUsd(long) - 1), 5),
      ),
    };
  },
};

function withoutStorage(charges: readonly Charge[]): Charge[] {
  return charges.filter(({ meter }) => !meter.endsWith("ByteMonths"));
}
