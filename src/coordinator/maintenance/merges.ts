import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { type Head, headKey, readHead, taskLog } from "../../log/head.js";
import { GRACE_MS } from "../../log/invocation.js";
import { readItem, swapItem } from "../../log/items.js";
import { fileTarget, sharedFiles } from "../../log/running-job.js";
import type { TaskId } from "../../log/topology.js";
import { type Layer, layerBytes } from "../../snapshots/layers.js";
import { findOperator } from "../../snapshots/manifest.js";
import { keyGroupRange } from "../../state/key-groups.js";
import { compact } from "../compaction.js";
import type { Control } from "../job-record.js";
import { rewriteAll } from "../rewrite.js";

/** A merge that has begun. Its inputs stay the same while the task adds layers. */
interface Merge {
  readonly at: number;
  readonly first: number;
  readonly layers: readonly Layer[];
  /** The task's own time, so that nothing is dropped that it could still read. */
  readonly now: number;
}

/** The newest layers, and each older one that is not much larger than those together, so that a large one is seldom rewritten. */
function firstToMerge(layers: readonly Layer[], keepAtMost: number): number {
  let first = layers.length - 1;
  for (let bytes = layerBytes(layers[first]!); first > 0; bytes += layerBytes(layers[--first]!)) {
    if (first <= Math.min(keepAtMost, layers.length - 2) && layerBytes(layers[first - 1]!) > 2 * bytes) break;
  }
  return first;
}

/** Merges a task's delta files if it has many. False if time ran out. */
export async function mergeTask(control: Control, id: TaskId, head: Head): Promise<boolean> {
  const { platform, definition, job } = control;
  const { mergeLayers } = definition.tuning;
  if (head.layers.length < Math.max(mergeLayers, 2)) return true;
  const log = taskLog(platform, job.epoch, id);
  const key = { partition: log.partition, sort: "merge" };
  const begun = await readItem<Merge>(platform.logTable, key);
  // Nothing refers to the files of an unfinished merge, so after the grace they may be collected.
  let merge =
    begun && control.now < begun.value.at + GRACE_MS && isStillThere(begun.value, head) ? begun.value : undefined;
  if (!merge) {
    const first = firstToMerge(head.layers, Math.floor(mergeLayers / 2) - 1);
    merge = { at: control.now, first, layers: head.layers.slice(first), now: head.progress.at };
    if (!(await swapItem(platform.logTable, key, begun, merge))) return true;
  }

  const operator = findOperator(job.manifest, id.operator)!;
  const files = sharedFiles(platform, job);
  const rewrite = {
    name: `merge#${createHash("sha256")
      .update(JSON.stringify([log.partition, merge]))
      .digest("hex")}`,
    from: files,
    sources: [merge.layers],
    keyGroups: keyGroupRange(id.subtask, operator.parallelism, job.manifest.maxParallelism),
    target: fileTarget(platform, definition, files),
    // Over an older layer, a delete must stay to hide what it deleted.
    transform: merge.first === 0 ? compact(operator, merge.now, "merge") : <T>(change: T): T => change,
  };
  const [merged] = (await rewriteAll(control, [rewrite])) ?? [];
  if (!merged) return false;
  for (;;) {
    const current = await readHead(platform, log);
    if (!isStillThere(merge, current.value)) return true;
    const layers = [...current.value.layers];
    layers.splice(merge.first, merge.layers.length, ...merged.layers);
    if (await swapItem(platform.logTable, headKey(log), current, { ...current.value, layers })) return true;
  }
}

function isStillThere({ first, layers }: Merge, head: Head): boolean {
  return isDeepStrictEqual(head.layers.slice(first, first + layers.length), layers);
}
