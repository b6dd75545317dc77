import pMap from "p-map";
import { inboxLog } from "../log/inbox-log.js";
import { isOverdue } from "../log/pace.js";
import { Pools } from "../log/pools.js";
import { upTo } from "../log/topology.js";
import { PARALLEL_READS } from "../platform/ports.js";
import { findOperator } from "../snapshots/manifest.js";
import type { Control } from "./job-record.js";

/** A pool's items expire and an entry does not, so the sweep gathers what a source has not, whatever the job's status. */
export async function gatherOverduePools({ platform, definition, job, now }: Control): Promise<void> {
  // During a deploy, ingest may already send to a source or a partition that the job's record does not have yet.
  const uids = new Set([...job.manifest.operators, ...definition.manifest.operators].map(({ uid }) => uid));
  const logs = [...uids].flatMap((uid) => {
    const partitions = [job.manifest, definition.manifest].map((manifest) => findOperator(manifest, uid)?.inbox ?? 0);
    return upTo(Math.max(...partitions)).map((partition) => inboxLog(platform, uid, partition));
  });
  const gather = async (log: (typeof logs)[number]): Promise<void> => {
    const pools = new Pools(platform, log, definition.tuning.spillBytes);
    const pool = await pools.newest();
    if (pool && isOverdue(pool, now)) await pools.gather(pool.number);
  };
  await pMap(logs, gather, { concurrency: PARALLEL_READS });
}
