import { afterAll, beforeAll, expect, vi } from "vitest";
import { createHandler } from "../../handlers/ingest.js";
import { EngineHarness } from "../../src/testing/harness.js";
import { unpackPlatform } from "./archive.mjs";
import { ingestEvent, isTaken, serveBucket } from "./jobs/aws-events.mjs";
import { ordersJob } from "./jobs/orders.mjs";
import { byAccount } from "./orders-model.js";

/** Gives the function that puts today's code on a fixture's tables, `later` than they were stored. It runs nothing. */
export function useStoredOrders() {
  let bucket: Awaited<ReturnType<typeof serveBucket>>;
  beforeAll(async () => {
    vi.stubEnv("AWS_REGION", "us-east-1");
    bucket = await serveBucket();
  });
  afterAll(() => {
    bucket.stop();
    vi.unstubAllEnvs();
  });

  return async (packed, { later = 0, ...options } = {}) => {
    const transactions = { ...packed.ledger };
    const commit = ({ id, lines }) => Object.assign(transactions, { [id]: lines });
    const job = ordersJob({ ...options, commit, bucketUrl: bucket.url });
    const now = packed.now + later;
    const harness = new EngineHarness(job, { now }, { offline: false });
    const { platform, host } = harness;
    await unpackPlatform(packed, platform);
    for (const table of [platform.logTable, platform.stateTable]) table.reap(now);
    const ingest = createHandler({ platform } as never, host.definition);
    return {
      harness,
      now,

      ledger: () => Object.values(transactions).flat().sort(),
      totals: () => byAccount((account) => harness.state("totals", "total", account)),
      async send(input) {
        for (const sent of input) expect(await ingest(ingestEvent(sent), undefined)).toSatisfy(isTaken);
      },
    };
  };
}
