import { gatherPools } from "../src/coordinator/maintenance/pools.js";
import { DEFAULT_TUNING } from "../src/job/tuning.js";
import { readRunningJob } from "../src/log/running-job.js";
import { awsPlatform } from "../src/platform/aws/index.js";
import type { Access } from "./access.js";
import { bucketOn, prefixOn } from "./deployment.js";
import type { Place } from "./stage.js";

/** Once the stack is gone, no sweep gathers the requests of its last seconds, and item expiry would remove them. */
export async function keepLastRequests(stage: Place, { account, config }: Access): Promise<void> {
  const credentials = typeof config.credentials === "function" ? await config.credentials() : config.credentials;
  const place = { prefix: prefixOn(stage), blobLocation: `s3://${bucketOn(stage, account)}`, queueUrlPrefix: "" };
  const monitor = { log() {}, metrics() {}, print() {} };
  const platform = awsPlatform({ ...place, region: config.region, credentials }, { monitor });
  try {
    const job = await readRunningJob(platform);
    if (job) await gatherPools(platform, [job.manifest], DEFAULT_TUNING.spillBytes);
  } finally {
    platform.clients.destroy();
  }
}
