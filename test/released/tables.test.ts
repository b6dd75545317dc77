import { describe, expect, test } from "vitest";
import { readArchive } from "./archive.mjs";
import { noise } from "./jobs/orders.mjs";
import { DELIVERIES, NEW_DELIVERIES, NEW_REQUESTS, REQUESTS } from "./jobs/orders-input.mjs";
import { resultOf } from "./orders-model.js";
import { fixtureOf, RELEASES } from "./releases.js";
import { useStoredOrders } from "./stored-orders.js";

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const SENT = [REQUESTS, DELIVERIES].flatMap((stages) => Object.values(stages).flat());
/** All that was ever sent comes again, and then what is new, twice. What has no key counts each time. */
const MORE = [...SENT.filter(({ orders }) => !orders[0].remindIn), ...twice([...NEW_REQUESTS, ...NEW_DELIVERIES])];

function twice(input) {
  return [...input, ...input];
}

const open = useStoredOrders();

describe.each(RELEASES)("a job that %s left in the middle of its work", (release) => {
  const packed = readArchive(fixtureOf(release, "tables.json.gz"));

  async function drain(job) {
    await job.harness.setTime(job.now + MINUTE);
    await job.harness.finish();
    const deadLetters = (await job.harness.deadLetters()).map(({ value }) => value.id).sort();
    return { totals: await job.totals(), ledger: job.ledger(), deadLetters };
  }

  test("does the rest of it once", async () => {
    expect(await drain(await open(packed))).toEqual(resultOf(SENT));
  });

  // The queue and the bucket remember for a day. By then the pending savepoint has timed out.
  test.each([
    ["at once", 0],
    ["most of a day later", DAY - 10 * MINUTE],
  ])("drops the repeats that come %s, and counts what is new", async (_, later) => {
    const job = await open(packed, { later });
    await job.send(MORE);
    expect(await drain(job)).toEqual(resultOf([...SENT, ...MORE]));
  });

  test("remembers the same after today's code has flushed, rescaled and cleaned up", async () => {
    const job = await open(packed);
    await job.harness.setTime(job.now + MINUTE);
    await job.harness.restore({ parallelism: 1 });
    for (const hours of [1, 2, 3]) await job.harness.setTime(job.now + hours * 60 * MINUTE);
    await job.send(MORE);
    const now = job.harness.platform.clock.now();
    expect(await drain({ ...job, now })).toEqual(resultOf([...SENT, ...MORE]));
  });

  test("completes its pending savepoint, from which the unread input is replayed", async () => {
    const { harness, now, totals } = await open(packed);
    await harness.setTime(now);
    const { outcome } = await harness.host.client.operation("pending");
    expect(await harness.host.perform({ kind: "restore", from: outcome.location })).not.toHaveProperty("error");
    await harness.finish();
    expect(await totals()).toEqual(resultOf(SENT).totals);
  });

  test("keeps a large value, and lets one with a TTL expire on time", async () => {
    const { harness, now } = await open(packed);
    const [{ offer }] = REQUESTS.committed[0].orders;
    const [{ id, account, noteChars }] = DELIVERIES.committed[0].orders;
    await harness.setTime(now + DAY - 1);
    expect(await harness.state("totals", "offer", account)).toBe(offer);
    await harness.setTime(now + DAY);
    expect(await harness.state("totals", "offer", account)).toBeUndefined();
    expect(await harness.state("totals", "notes", account)).toEqual(new Map([[id, noise(noteChars)]]));
  });
});
