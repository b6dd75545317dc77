// The tables and the bucket of a job that is cut off in the middle of its work.
import assert from "node:assert/strict";
import { join } from "node:path";
import { writeArchive } from "../archive.mjs";
import { serveBucket } from "../jobs/aws-events.mjs";
import { DELIVERIES, REQUESTS } from "../jobs/orders-input.mjs";
import { checkCutOff } from "./cut-off.mjs";
import { startOrders } from "./memory-job.mjs";

export async function make(build, output) {
  const bucket = await serveBucket();
  try {
    const job = await startOrders(build, { bucketUrl: bucket.url });
    await cutOff(job);
    const packed = await job.pack();
    const { logTable, stateTable, blobs } = job.platform;
    const stored = { logItems: logTable.items(), stateItems: stateTable.items(), blobs };
    await checkCutOff(build, stored, Object.values(packed.ledger).flat(), [REQUESTS, DELIVERIES]);
    assert(
      Object.keys(packed.blobs).some((name) => name.startsWith("values/")),
      "A value is too large for its item",
    );
    writeArchive(join(output, "tables.json.gz"), packed);
  } finally {
    bucket.stop();
  }
}

async function cutOff(job) {
  const send = (stage) => job.send(...REQUESTS[stage], ...DELIVERIES[stage]);
  await send("committed");
  await job.run();
  await job.perform({ kind: "checkpoint" });
  await job.perform({ kind: "rescale", parallelism: 3 });
  await send("prepared");
  await job.run();

  const isTotals = ({ operator }) => operator === "totals";
  await job.client.request({ kind: "savepoint" }, "pending");
  await job.runWithout(isTotals);
  await send("logged");
  await job.runWithout(isTotals);
  await assert.rejects(
    job.runWithout((bell) => !isTotals(bell), { stateTable: diesAfterOnePut(job.platform) }),
    /dies/,
  );
  // The subtask of the ledger behind the one that died seals its transactions. The others wait for their barriers.
  await job.runWithout(isTotals);
  await send("unread");
}

function diesAfterOnePut({ stateTable }) {
  let puts = 0;
  const put = (...args) => (puts++ === 0 ? stateTable.put(...args) : Promise.reject(new Error("The function dies")));
  return new Proxy(stateTable, { get: (table, name) => (name === "put" ? put : table[name].bind(table)) });
}
