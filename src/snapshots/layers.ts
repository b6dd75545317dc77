import type { BlobStore } from "../platform/ports.js";
import { type Change, compareLocations, type Location } from "../state/cell.js";
import type { KeyGroupRange } from "../state/key-groups.js";
import { sum } from "../util/sum.js";
import { FileBuilder, type FileRef, readFile } from "./file.js";

/** The rows of one flush or merge, in order across its files. A task's keyed state is its layers, oldest first. */
export interface Layer {
  readonly files: readonly FileRef[];
  /** Rows outside this range belong to other tasks since a rescale. */
  readonly keyGroups: KeyGroupRange;
}

/** Where new files go. */
export interface FileTarget {
  readonly blobs: BlobStore;
  readonly compress: boolean;
  newName(): string;
}

export function overlaps(a: KeyGroupRange, b: KeyGroupRange): boolean {
  return a.first <= b.last && b.first <= a.last;
}

export function layerBytes(layer: Layer): number {
  return sum(layer.files, (file) => file.bytes);
}

export function clipLayers(layers: readonly Layer[], range: KeyGroupRange): Layer[] {
  return layers.flatMap((layer) => {
    const first = Math.max(layer.keyGroups.first, range.first);
    const keyGroups = { first, last: Math.min(layer.keyGroups.last, range.last) };
    const files = first > keyGroups.last ? [] : layer.files.filter((file) => overlaps(file.keyGroups, keyGroups));
    return files.length > 0 ? [{ files, keyGroups }] : [];
  });
}

/** The changes must be in order. Gives no layer for no changes. */
export async function writeLayer(
  target: FileTarget,
  keyGroups: KeyGroupRange,
  batches: AsyncIterable<readonly Change[]> | Iterable<readonly Change[]>,
): Promise<Layer[]> {
  const files: FileRef[] = [];
  let builder = new FileBuilder(target.compress);
  for await (const changes of batches) {
    for (const change of changes) {
      builder.add(change);
      if (!builder.isFull) continue;
      files.push(...(await builder.write(target.blobs, target.newName())));
      builder = new FileBuilder(target.compress);
    }
  }
  files.push(...(await builder.write(target.blobs, target.newName())));
  return files.length > 0 ? [{ files, keyGroups }] : [];
}

async function* readLayer(blobs: BlobStore, layer: Layer, after?: Location): AsyncGenerator<Change[]> {
  for (const file of layer.files) {
    if (!after || file.keyGroups.last >= after.keyGroup) yield* readFile(blobs, file, layer.keyGroups, after);
  }
}

/** The newest change of each item, deletes included, in order. It holds one block of each layer in memory. */
export async function* mergeLayers(
  blobs: BlobStore,
  layers: readonly Layer[],
  after?: Location,
): AsyncGenerator<Change[]> {
  let inputs = layers.map((layer) => ({ blocks: readLayer(blobs, layer, after), rows: [] as Change[] }));
  for (;;) {
    await Promise.all(
      inputs.map(async (input) => {
        if (input.rows.length === 0) input.rows = (await input.blocks.next()).value ?? [];
      }),
    );
    inputs = inputs.filter((input) => input.rows.length > 0);
    if (inputs.length === 0) return;

    // Up to the earliest end of a block, every layer has shown all that it has.
    const bound = inputs.map((input) => input.rows.at(-1)!).reduce((a, b) => (compareLocations(a, b) <= 0 ? a : b));
    const rows = inputs.flatMap((input) => {
      const end = input.rows.findIndex((row) => compareLocations(row, bound) > 0);
      return input.rows.splice(0, end < 0 ? input.rows.length : end);
    });
    // The sort is stable, so the last of equal rows is the newest layer's.
    rows.sort(compareLocations);
    yield rows.filter((row, index) => index + 1 === rows.length || compareLocations(row, rows[index + 1]!) !== 0);
  }
}
