import pMap from "p-map";
import { inboxLog } from "../../log/inbox-log.js";
import { type Pool, Pools } from "../../log/pools.js";
import { upTo } from "../../log/topology.js";
import { PARALLEL_READS, type Platform } from "../../platform/ports.js";
import { findOperator, type Manifest } from "../../snapshots/manifest.js";

/** Gathers the pools of every inbox that any of the manifests has. A pool's items expire, and an entry does not. */
export async function gatherPools(
  platform: Platform,
  manifests: readonly Manifest[],
  spillBytes: number,
  isDue: (pool: Pool) => boolean = () => true,
): Promise<void> {
  const uids = new Set(manifests.flatMap(({ operators }) => operators.map(({ uid }) => uid)));
  const inboxes = [...uids].flatMap((uid) => {
    const partitions = Math.max(...manifests.map((manifest) => findOperator(manifest, uid)?.inbox ?? 0));
    return upTo(partitions).map((partition) => new Pools(platform, inboxLog(platform, uid, partition), spillBytes));
  });
  const gather = async (pools: Pools): Promise<void> => {
    const pool = await pools.newest();
    if (pool && isDue(pool)) await pools.gather(pool.number);
  };
  await pMap(inboxes, gather, { concurrency: PARALLEL_READS });
}
