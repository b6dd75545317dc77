import pMap from "p-map";
import { readItem, swapItem } from "../log/items.js";
import type { BlobStore, ItemKey } from "../platform/ports.js";
import type { FileRef } from "../snapshots/file.js";
import { type FileTarget, type Layer, mergeLayers, writeLayer } from "../snapshots/layers.js";
import type { Change, Location } from "../state/cell.js";
import type { KeyGroupRange } from "../state/key-groups.js";
import { DAY_MS } from "../util/duration.js";
import type { Control } from "./job-record.js";

/** Turns layers into one. Merges, savepoints and restores all do, and each may take longer than a function lives. */
export interface Rewrite {
  /** Its progress is kept under this name. */
  readonly name: string;
  readonly from: BlobStore;
  /** The layers of one task each, in the order of their key groups. */
  readonly sources: readonly (readonly Layer[])[];
  readonly keyGroups: KeyGroupRange;
  readonly target: FileTarget;
  /** Undefined leaves the change out. What it adds to `tally` is summed over the whole rewrite. */
  transform(change: Change, tally: { count: number }): Change | undefined;
  /** Sees each slice of the result, perhaps more than once. */
  load?(changes: readonly Change[]): Promise<void>;
}

export interface Rewritten {
  readonly layers: readonly Layer[];
  readonly count: number;
}

interface RewriteProgress {
  readonly files: readonly FileRef[];
  readonly count: number;
  /** Where to go on. Null once it is done. */
  readonly after: Location | null;
}

const PROGRESS_LIFE_MS = 7 * DAY_MS;
const PARALLEL_REWRITES = 4;

/** Undefined if time ran out. A later call with the same names goes on from there. */
export async function rewriteAll(control: Control, rewrites: readonly Rewrite[]): Promise<Rewritten[] | undefined> {
  const time = { isUp: false };
  const run = (rewrite: Rewrite): Promise<Rewritten | undefined> | undefined =>
    time.isUp ? undefined : advance(control, rewrite, time);
  const results = await pMap(rewrites, run, { concurrency: PARALLEL_REWRITES });
  if (results.every((result) => result !== undefined)) return results;
  control.isUnfinished = true;
  return undefined;
}

async function advance(control: Control, rewrite: Rewrite, time: { isUp: boolean }): Promise<Rewritten | undefined> {
  if (rewrite.sources.every((layers) => layers.length === 0)) return { layers: [], count: 0 };
  const { logTable } = control.platform;
  const key: ItemKey = { partition: `rewrite#${rewrite.name}`, sort: "progress" };
  let stored = await readItem<RewriteProgress>(logTable, key);
  if (stored?.value.after !== null) {
    const next = await writeMore(control, rewrite, stored?.value);
    // If another coordinator was first, its files count, and these are garbage.
    stored =
      (await swapItem(logTable, key, stored, next, control.now + PROGRESS_LIFE_MS)) ??
      (await readItem<RewriteProgress>(logTable, key));
    time.isUp ||= control.isOutOfTime;
  }
  if (stored?.value.after !== null) return undefined;
  const { files, count } = stored.value;
  return { layers: files.length > 0 ? [{ files, keyGroups: rewrite.keyGroups }] : [], count };
}

async function writeMore(
  control: Control,
  rewrite: Rewrite,
  before: RewriteProgress | undefined,
): Promise<RewriteProgress> {
  const { sliceItems } = control.definition.tuning;
  const tally = { count: before?.count ?? 0 };
  let after: Location | null = null;
  async function* slices(): AsyncGenerator<Change[]> {
    for (const layers of rewrite.sources) {
      for await (const changes of mergeLayers(rewrite.from, layers, before?.after ?? undefined)) {
        for (let start = 0; start < changes.length; start += sliceItems) {
          const slice = changes.slice(start, start + sliceItems);
          const kept = slice.flatMap((change) => rewrite.transform(change, tally) ?? []);
          await rewrite.load?.(kept);
          yield kept;
          if (!control.isOutOfTime) continue;
          after = { keyGroup: slice.at(-1)!.keyGroup, address: slice.at(-1)!.address };
          return;
        }
      }
    }
  }
  const [layer] = await writeLayer(rewrite.target, rewrite.keyGroups, slices());
  return { files: [...(before?.files ?? []), ...(layer?.files ?? [])], count: tally.count, after };
}
