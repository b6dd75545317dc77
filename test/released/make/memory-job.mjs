import assert from "node:assert/strict";
import { packPlatform } from "../archive.mjs";
import { ingestEvent, isTaken } from "../jobs/aws-events.mjs";
import { ordersJob } from "../jobs/orders.mjs";

const STARTED_AT = Date.UTC(2025, 0, 1);

/** The orders job on the build's memory ports, with bells that can be held back. */
export async function startOrders(build, options) {
  const { EngineHarness, MemoryHost, resolveJob } = await build.internals("EngineHarness", "MemoryHost", "resolveJob");
  const ledger = {};
  const job = ordersJob({ ...options, commit: ({ id, lines }) => Object.assign(ledger, { [id]: lines }) });
  const harness = await new EngineHarness(job, { now: STARTED_AT }, { offline: false }).start();
  const { platform, host } = harness;
  const definition = resolveJob(job);
  const ingest = (await build.handler("ingest"))({ platform }, definition);

  /** Runs until only the bells are left that `isHeld` picks. `ports` take the place of the platform's. */
  async function runWithout(isHeld, ports = {}) {
    const doorbells = {
      take: () => platform.doorbells.take((bell) => !isHeld(bell)),
      ring: (bells) => platform.doorbells.ring(bells),
      ringLater: (bell, delayMs) => platform.doorbells.ringLater(bell, delayMs),
    };
    const functions = new MemoryHost({ ...platform, ...ports, doorbells }, definition);
    while (await functions.step());
  }

  return {
    harness,
    platform,
    definition,
    client: host.client,
    runWithout,
    run: () => runWithout(() => false),
    /** Fills inboxes, and runs nothing. */
    async send(...all) {
      for (const sent of all) assert(isTaken(await ingest(ingestEvent(sent))));
    },
    async perform(request) {
      const outcome = await host.perform(request);
      assert(outcome && !outcome.error, outcome?.error);
      return outcome;
    },
    pack: async () => ({ ...(await packPlatform(platform)), ledger: structuredClone(ledger) }),
  };
}
