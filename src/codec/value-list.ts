import { type Column, pack, unpack } from "./columns.js";
import { damaged } from "./frame.js";
import type { Stored } from "./values.js";

// A batch has up to 20,000 values. As objects they would live long enough for the garbage collector to copy each
// twice, which took a quarter of the time. So they are packed and unpacked a run at a time.

/** A short list is as it is. */
export type PackedList = readonly Stored[] | { readonly runLength: number; readonly runs: readonly Column[] };

/** What an array of values has in common with a packed list. */
export interface ValueList {
  readonly length: number;
  at(index: number): Stored | undefined;
}

const RUN_LENGTH = 1024;

export class ListPacker {
  length = 0;
  readonly #runs: Column[] = [];
  #open: Stored[] = [];

  add(value: Stored): void {
    this.length++;
    if (this.#open.push(value) < RUN_LENGTH) return;
    this.#runs.push(pack(this.#open));
    this.#open = [];
  }

  packed(): PackedList {
    const last = pack(this.#open);
    if (this.#runs.length === 0 && last === this.#open) return this.#open;
    return { runLength: RUN_LENGTH, runs: this.#open.length > 0 ? [...this.#runs, last] : this.#runs };
  }
}

export function packList(values: Iterable<Stored>): PackedList {
  const packer = new ListPacker();
  for (const value of values) packer.add(value);
  return packer.packed();
}

/** `what` names the list in an error. */
export function openList(list: PackedList, length: number, what: string): ValueList {
  if (Array.isArray(list) && list.length === length) return list;
  const { runLength, runs } = (list ?? {}) as Runs;
  if (Array.isArray(runs) && runs.length === Math.ceil(length / runLength)) {
    return new Unpacker({ runLength, runs }, length, what);
  }
  throw damaged(what, `it does not have the ${length} records that it should`);
}

type Runs = Exclude<PackedList, readonly Stored[]>;

class Unpacker implements ValueList {
  /** Records that start ahead of their turn may be in the next run, so it keeps two. */
  readonly #unpacked: { readonly run: number; readonly values: readonly Stored[] }[] = [];

  constructor(
    private readonly list: Runs,
    readonly length: number,
    private readonly what: string,
  ) {}

  at(index: number): Stored | undefined {
    const { runLength } = this.list;
    const run = Math.floor(index / runLength);
    if (this.#unpacked[run % 2]?.run !== run) this.#unpacked[run % 2] = { run, values: this.#unpack(run) };
    return this.#unpacked[run % 2]!.values[index - run * runLength];
  }

  #unpack(run: number): Stored[] {
    const { runLength, runs } = this.list;
    try {
      return unpack(runs[run]!, Math.min(runLength, this.length - run * runLength));
    } catch (error) {
      throw damaged(this.what, (error as Error).message);
    }
  }
}
