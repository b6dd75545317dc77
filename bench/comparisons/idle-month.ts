import { between, MONTH_MS, times } from "../../src/estimate/charges.js";
import { OPEN_POLLS } from "../../src/estimate/model/assumptions.js";
import { startRun } from "../../src/estimate/model/month.js";
import { STARTER_HOSTING, standingCharges } from "../../src/estimate/standing.js";
import { resolveJob } from "../../src/job/resolve.js";
import { HOUR_MS, MINUTE_MS } from "../../src/util/duration.js";
import { countJob } from "../jobs/count.js";
import { billColumns, ownUsd } from "../support/cell.js";
import { atMost, type Comparison } from "../support/comparison.js";
import { countScenario } from "../support/loads.js";

/** Long enough for every entry and file of a load to be removed. */
const CLEAN_UP_MS = 3 * HOUR_MS;

/** The keyed count, once its events have stopped. */
export const idleMonth: Comparison = {
  name: "idle-month",
  method: "modelled",
  async run() {
    const job = resolveJob(countJob());
    const run = await startRun(job, countScenario(1));
    await run.loadUntil(5 * MINUTE_MS);
    await run.finish();
    await run.cloud.pass(CLEAN_UP_MS);
    const before = run.read();
    await run.cloud.pass(HOUR_MS);
    const hour = between(before.charges, run.read().charges);
    const months = [OPEN_POLLS.most, OPEN_POLLS.fewest].map((polls) => ({
      name: `${polls} polls a queue`,
      charges: [...times(hour, MONTH_MS / HOUR_MS), ...standingCharges(job, STARTER_HOSTING, polls)],
    }));
    const ofOperators = hour.filter(({ payer, what }) => payer.startsWith("operator") && what === "invocations");
    return {
      tables: [months.map((month) => ({ "$ a month": month.name, ...billColumns(month) }))],
      verdicts: [
        ...months.map((month) => atMost(`$ an idle month, ${month.name}`, ownUsd(month), 2)),
        atMost("operators invoked in an idle hour", ofOperators.filter(({ requests }) => requests > 0).length, 0),
      ],
    };
  },
};
