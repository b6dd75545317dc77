import { type FileTarget, type Layer, mergeLayers, writeLayer } from "../snapshots/layers.js";
import { compareLocations, type Row, weighCell } from "../state/cell.js";
import type { KeyGroupRange } from "../state/key-groups.js";

const MAX_BUFFER_BYTES = 16 * 1024 * 1024;
/** A merge holds one block of each run. */
const RUNS_PER_MERGE = 16;

/** Sorts any number of rows in bounded memory, through files. Of two rows with one address, the later stays. */
export class RowSorter {
  readonly #buffer = new Map<string, Row>();
  #bytes = 0;
  /** Sorted runs, oldest first, by how often they have been merged. A higher level is older. */
  readonly #levels: Layer[][] = [];

  constructor(
    private readonly target: FileTarget,
    private readonly keyGroups: KeyGroupRange,
    private readonly maxBufferBytes = MAX_BUFFER_BYTES,
  ) {}

  async add(rows: Iterable<Row>): Promise<void> {
    for (const row of rows) {
      this.#buffer.set(row.address, row);
      this.#bytes += weighCell(row.address, row.cell);
      if (this.#bytes >= this.maxBufferBytes) await this.#spill();
    }
  }

  /** All rows as one layer, or as none. No other file is left. */
  async finish(): Promise<Layer[]> {
    await this.#spill();
    const runs = this.#levels.splice(0).reverse().flat();
    return runs.length > 1 ? this.#merge(runs) : runs;
  }

  async #spill(): Promise<void> {
    const rows = [...this.#buffer.values()].sort(compareLocations);
    this.#buffer.clear();
    this.#bytes = 0;
    let run = await writeLayer(this.target, this.keyGroups, [rows]);
    for (let level = 0; ; level++) {
      const runs = [...(this.#levels[level] ?? []), ...run];
      this.#levels[level] = runs.length < RUNS_PER_MERGE ? runs : [];
      if (runs.length < RUNS_PER_MERGE) return;
      run = await this.#merge(runs);
    }
  }

  async #merge(runs: readonly Layer[]): Promise<Layer[]> {
    const merged = await writeLayer(this.target, this.keyGroups, mergeLayers(this.target.blobs, runs));
    await deleteLayers(this.target, runs);
    return merged;
  }
}

export function deleteLayers({ blobs }: FileTarget, layers: readonly Layer[]): Promise<void> {
  return blobs.deleteMany(layers.flatMap((layer) => layer.files.map((file) => file.name)));
}
