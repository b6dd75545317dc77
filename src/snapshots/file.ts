import { crc32 } from "node:zlib";
import { damaged, decodeFrame, encodeFrame } from "../codec/frame.js";
import type { BlobStore } from "../platform/ports.js";
import { type Cell, type Change, compareLocations, type Location, weighCell } from "../state/cell.js";
import type { KeyGroupRange } from "../state/key-groups.js";

/**
 * A state file is a run of blocks and then their index, each a frame. Rows are sorted by key group and address.
 * The reference holds the checksum of the index, and the index those of the blocks.
 */
export interface FileRef {
  readonly name: string;
  readonly bytes: number;
  readonly keyGroups: KeyGroupRange;
  readonly indexOffset: number;
  readonly indexCrc: number;
}

type StoredRow = readonly [keyGroup: number, address: string, cell: Cell | null];

interface Block {
  readonly offset: number;
  readonly bytes: number;
  readonly crc: number;
  readonly firstKeyGroup: number;
  readonly last: Location;
}

const BLOCK_WEIGHT_BYTES = 1024 * 1024;
/** A file is built in memory, so state larger than this is split over several. */
const MAX_FILE_BYTES = 16 * 1024 * 1024;
const READ_AHEAD_BYTES = 1024 * 1024;

export class FileBuilder {
  readonly #frames: Uint8Array[] = [];
  readonly #blocks: Block[] = [];
  #rows: StoredRow[] = [];
  #weight = 0;
  #bytes = 0;

  constructor(private readonly compress: boolean) {}

  get isFull(): boolean {
    return this.#bytes >= MAX_FILE_BYTES;
  }

  add({ keyGroup, address, cell }: Change): void {
    this.#rows.push([keyGroup, address, cell]);
    this.#weight += weighCell(address, cell);
    if (this.#weight >= BLOCK_WEIGHT_BYTES) this.#closeBlock();
  }

  /** Writes nothing if there are no rows. */
  async write(blobs: BlobStore, name: string): Promise<FileRef[]> {
    this.#closeBlock();
    if (this.#blocks.length === 0) return [];
    const index = encodeFrame(this.#blocks, this.compress);
    await blobs.put(name, Buffer.concat([...this.#frames, index]));
    const keyGroups = { first: this.#blocks[0]!.firstKeyGroup, last: this.#blocks.at(-1)!.last.keyGroup };
    return [{ name, bytes: this.#bytes + index.length, keyGroups, indexOffset: this.#bytes, indexCrc: crc32(index) }];
  }

  #closeBlock(): void {
    if (this.#rows.length === 0) return;
    const frame = encodeFrame(this.#rows, this.compress);
    const [keyGroup, address] = this.#rows.at(-1)!;
    this.#blocks.push({
      offset: this.#bytes,
      bytes: frame.length,
      crc: crc32(frame),
      firstKeyGroup: this.#rows[0]![0],
      last: { keyGroup, address },
    });
    this.#frames.push(frame);
    this.#bytes += frame.length;
    this.#rows = [];
    this.#weight = 0;
  }
}

export function describeFile(blobs: BlobStore, name: string): string {
  return `The snapshot file ${blobs.location}/${name}`;
}

/** The rows of the key groups that come after `after`, a block at a time. No batch is empty. */
export async function* readFile(
  blobs: BlobStore,
  file: FileRef,
  { first, last }: KeyGroupRange,
  after?: Location,
): AsyncGenerator<Change[]> {
  const isAfter = (location: Location): boolean => !after || compareLocations(location, after) > 0;
  const reader = new FileReader(blobs, file);
  for (const block of await reader.frame<Block[]>(file.indexOffset, file.bytes - file.indexOffset, file.indexCrc)) {
    if (block.firstKeyGroup > last || block.last.keyGroup < first || !isAfter(block.last)) continue;
    const rows = (await reader.frame<StoredRow[]>(block.offset, block.bytes, block.crc))
      .map(([keyGroup, address, cell]) => ({ keyGroup, address, cell }))
      .filter((row) => row.keyGroup >= first && row.keyGroup <= last && isAfter(row));
    if (rows.length > 0) yield rows;
  }
}

/** Reads ahead, so that a small file takes one request. */
class FileReader {
  #offset = 0;
  #buffer: Uint8Array = new Uint8Array();

  constructor(
    private readonly blobs: BlobStore,
    private readonly file: FileRef,
  ) {}

  async frame<T>(offset: number, bytes: number, crc: number): Promise<T> {
    const what = describeFile(this.blobs, this.file.name);
    if (offset < this.#offset || offset + bytes > this.#offset + this.#buffer.length) {
      await this.#fetch(offset, bytes, what);
    }
    const frame = this.#buffer.subarray(offset - this.#offset, offset - this.#offset + bytes);
    if (crc32(frame) !== crc) throw damaged(what, "its checksum does not match");
    return decodeFrame<T>(frame, what);
  }

  async #fetch(offset: number, bytes: number, what: string): Promise<void> {
    const start = this.file.bytes <= READ_AHEAD_BYTES ? 0 : offset;
    const length = Math.max(bytes, READ_AHEAD_BYTES) + 1;
    const data = await this.blobs.get(this.file.name, { offset: start, length });
    if (!data) throw damaged(what, "it is missing");
    if (data.length !== Math.min(length, this.file.bytes - start)) {
      throw damaged(what, `it does not have the ${this.file.bytes} bytes that it should`);
    }
    this.#offset = start;
    this.#buffer = data;
  }
}
