import { expect, test } from "vitest";
import { countJob } from "../../bench/jobs/count.js";
import { monthlyLoad } from "../../src/dashboard/page/format.js";
import { PresentMonth } from "../../src/estimate/present-month.js";
import { STARTER_HOSTING } from "../../src/estimate/standing.js";
import { resolveJob } from "../../src/job/resolve.js";
import { sumUsage, type Usage } from "../../src/local/meter.js";

const USD_FOR_A_WRITE_EACH_SECOND = 1.62;

function metered() {
  let now = 0;
  const host = { job: resolveJob(countJob()), usage: sumUsage([]) };
  const month = new PresentMonth(host, STARTER_HOSTING, { now: () => now, sleep: async () => {} });
  /** Each of these seconds has the usage, and one request with this many records if there are any. */
  const pass = (seconds: number, usage: Partial<Usage> = {}, records = 0) => {
    for (let left = seconds; left > 0; left--) {
      now += 1000;
      host.usage = sumUsage([host.usage, { ...sumUsage([]), ...usage }]);
      for (const operator of records > 0 ? ["in", "count"] : []) month.metrics(operator, { recordsIn: records });
      if (records > 0) month.countRequest();
      month.takeReading();
    }
    return month.cost();
  };
  return pass;
}

test("the last minute is made a month, with the trimming that is still to come", () => {
  const pass = metered();
  pass(60, { dynamodbWriteUnits: 500 }, 500);
  const cost = pass(60, { dynamodbWriteUnits: 3, dynamodbEntryWriteUnits: 2, lambdaInvocations: 1 }, 10);
  expect(cost).toMatchObject({ windowMs: 60_000, recordsPerSecond: 10, requestsPerSecond: 1 });
  expect(cost.byService.DynamoDB).toBeCloseTo(5 * USD_FOR_A_WRITE_EACH_SECOND, 6);
  expect(cost.byService.Lambda).toBe(0);
  expect(cost.usdPerMonth - cost.ownUsdPerMonth).toBeCloseTo(2.592 * 1.2, 6);
  expect(monthlyLoad(cost)).toBe(
    "On AWS, if records keep coming at 10 a second, 10 to an HTTP request, as in the last 1 min.",
  );
});

test("a burst of writes of state, or of trimming, is no spike", () => {
  const pass = metered();
  pass(599, {}, 1);
  const cost = pass(1, { dynamodbWriteUnits: 1600, dynamodbStateWriteUnits: 600, dynamodbDeleteUnits: 1000 }, 1);
  expect(cost.byService.DynamoDB).toBeCloseTo(USD_FOR_A_WRITE_EACH_SECOND, 6);
});

test("a job without records pays for its polls and alarms", () => {
  const cost = metered()(5);
  expect(cost.byService).toMatchObject({ DynamoDB: 0, CloudWatch: expect.closeTo(0.8, 6) });
  expect(cost.byService.SQS).toBeGreaterThan(1);
  expect(monthlyLoad(cost)).toBe("On AWS, if no records come, as in the last 5 s.");
});
