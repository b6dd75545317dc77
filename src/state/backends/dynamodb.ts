import { createHash } from "node:crypto";
import pMap from "p-map";
import { decodeFrame, encodeFrame } from "../../codec/frame.js";
import type { BlobInfo, Item, ItemKey, Platform } from "../../platform/ports.js";
import { DAY_MS } from "../../util/duration.js";
import { quote } from "../../util/errors.js";
import { addressAfter, type Cell, type Location } from "../cell.js";
import { escapeText } from "../keys.js";
import type { StatePage, StateScope, StateStore, StateWrite } from "./backend.js";

/** Past this, a PUT and a small item cost less than the item's write units, and a page of a scan stays small. */
const MAX_INLINE_BYTES = 32 * 1024;
const TOMBSTONE_LIFE_MS = DAY_MS;
const PARALLEL_WRITES = 48;
const PARALLEL_BLOB_READS = 8;
const DROP_PAGE_ITEMS = 500;

export const LARGE_VALUES_PREFIX = "values/";
/** A large value's blob begins with the key of its item, padded to this size, so that it can be told from garbage. */
const BLOB_HEADER_BYTES = 4096;

type Content = Cell | { readonly blob: string };

/** One item for each cell, under the partition key `operator#generation#key group`. */
export class DynamoDbStore implements StateStore {
  readonly #partitions: string[] = [];

  constructor(
    private readonly platform: Platform,
    private readonly scope: StateScope,
  ) {}

  async get(locations: readonly Location[]): Promise<(Cell | undefined)[]> {
    return this.#cells(await this.platform.stateTable.getMany(locations.map((location) => this.#key(location))));
  }

  async scan(keyGroup: number, from: string, to: string, limit: number): Promise<StatePage> {
    const items = await this.platform.stateTable.query(this.#partition(keyGroup), { from, to, limit });
    const cells = await this.#cells(items);
    return {
      rows: items.flatMap((item, index) =>
        cells[index] ? [{ keyGroup, address: item.sort, cell: cells[index] }] : [],
      ),
      next: items.length < limit ? undefined : addressAfter(items.at(-1)!.sort),
    };
  }

  async write(writes: readonly StateWrite[], version: number): Promise<void> {
    const put = async (write: StateWrite): Promise<void> => {
      const key = this.#key(write);
      // A delete leaves a tombstone, or a stalled flush could bring the old value back.
      const removableAt = write.cell ? write.removableAt : this.platform.clock.now() + TOMBSTONE_LIFE_MS;
      const expiresAt = removableAt === undefined ? undefined : Math.ceil(removableAt / 1000);
      const data = write.cell ? await this.#encode(key, write.cell, version) : undefined;
      const item = { partition: key.partition, sort: key.sort, version, data, expiresAt };
      await this.platform.stateTable.put(item, { versionBelow: version });
    };
    await pMap(spreadOverKeyGroups(writes), put, { concurrency: PARALLEL_WRITES });
  }

  async drop(keyGroup: number): Promise<boolean> {
    const items = await this.platform.stateTable.query(this.#partition(keyGroup), { limit: DROP_PAGE_ITEMS });
    await this.platform.stateTable.deleteMany(items);
    return items.length < DROP_PAGE_ITEMS;
  }

  #partition(keyGroup: number): string {
    this.#partitions[keyGroup] ??= `${escapeText(this.scope.operator)}#${this.scope.generation}#${keyGroup}`;
    return this.#partitions[keyGroup];
  }

  #key({ keyGroup, address }: Location): ItemKey {
    return { partition: this.#partition(keyGroup), sort: address };
  }

  async #encode(key: ItemKey, cell: Cell, version: number): Promise<Uint8Array> {
    const frame = encodeFrame(cell);
    if (frame.length <= MAX_INLINE_BYTES) return frame;
    const header = Buffer.alloc(BLOB_HEADER_BYTES, " ");
    header.set(encodeFrame(key, false));
    const blob = `${LARGE_VALUES_PREFIX}${createHash("sha256").update(header).digest("hex").slice(0, 32)}-${version}`;
    await this.platform.blobs.put(blob, Buffer.concat([header, frame]));
    return encodeFrame({ blob });
  }

  async #cells(items: readonly (Item | undefined)[]): Promise<(Cell | undefined)[]> {
    const contents = items.map(contentOf);
    if (!contents.some((content) => content && "blob" in content)) return contents as (Cell | undefined)[];
    const fetch = async (content: Content | undefined): Promise<Cell | undefined> => {
      if (!content || !("blob" in content)) return content;
      const data = await this.platform.blobs.get(content.blob);
      return decodeFrame<Cell>(data?.subarray(BLOB_HEADER_BYTES), `The large value ${content.blob}`);
    };
    return pMap(contents, fetch, { concurrency: PARALLEL_BLOB_READS });
  }
}

function contentOf(item: Item | undefined): Content | undefined {
  return item?.data && decodeFrame<Content>(item.data, `The state item ${quote(item.sort)}`);
}

/** Takes turns between the key groups, because one partition accepts only 1,000 writes a second. */
function spreadOverKeyGroups(writes: readonly StateWrite[]): StateWrite[] {
  const turns: StateWrite[][] = [];
  const seen = new Map<number, number>();
  for (const write of writes) {
    const turn = seen.get(write.keyGroup) ?? 0;
    seen.set(write.keyGroup, turn + 1);
    turns[turn] ??= [];
    turns[turn].push(write);
  }
  return turns.flat();
}

/** Whether the item of a large value still points at this blob. */
export async function isLargeValueInUse(platform: Platform, blob: BlobInfo): Promise<boolean> {
  const header = await platform.blobs.get(blob.name, { offset: 0, length: BLOB_HEADER_BYTES });
  if (!header) return false;
  const content = contentOf(
    await platform.stateTable.get(decodeFrame<ItemKey>(header, `The large value ${blob.name}`)),
  );
  return content !== undefined && "blob" in content && content.blob === blob.name;
}
