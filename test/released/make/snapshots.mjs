// A savepoint and a retained checkpoint of the same moment, for each backend.
import assert from "node:assert/strict";
import { join } from "node:path";
import { createHarness } from "weirflow/testing";
import { packBlobs, writeArchive } from "../archive.mjs";
import * as kinds from "../jobs/kinds.mjs";

const { BACKENDS, CLICKS, EVENTS, RULE, STARTED_AT, TAKEN_AT, WATERMARK, kindsJob, sendClick, sendEvent } = kinds;

export async function make(_build, output) {
  for (const backend of BACKENDS) writeArchive(join(output, `snapshots-${backend}.json.gz`), await takeOn(backend));
}

async function takeOn(backend) {
  const harness = await createHarness(kindsJob, { backend, now: STARTED_AT });
  async function perform(request) {
    const outcome = await harness.host.perform(request);
    assert(outcome && !outcome.error, outcome?.error);
    return outcome.location;
  }
  async function sendAt(time) {
    await harness.setTime(time);
    for (const event of EVENTS.filter(({ sentAt }) => sentAt === time)) await sendEvent(harness, event);
  }

  await harness.send("rules", RULE);
  await sendAt(STARTED_AT);
  // The checkpoint then has files of two epochs: clipped ones, and later ones that delete from them.
  await perform({ kind: "rescale", parallelism: kinds.RESCALED_TO });
  await sendAt(TAKEN_AT);
  for (const click of CLICKS) await sendClick(harness, click);
  for (const source of ["events", "clicks"]) await harness.watermark(source, WATERMARK);

  const checkpoint = await perform({ kind: "checkpoint" });
  const [, checkpoints, name] = /^(.*)\/(.*)$/.exec(checkpoint);
  const files = await packBlobs(harness.platform.blobsAt(checkpoints));
  assert(
    Object.keys(files).some((file) => file.startsWith("shared/")),
    "The checkpoint has shared files",
  );
  const savepoint = await packBlobs(harness.platform.blobsAt(await perform({ kind: "savepoint" })));
  return { checkpoint: { path: name, files }, savepoint: { path: "", files: savepoint } };
}
