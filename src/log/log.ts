import { createHash } from "node:crypto";
import { damaged, decodeFrame, encodeEntryFrame } from "../codec/frame.js";
import type { Item, ItemKey, Platform } from "../platform/ports.js";
import { quote, WeirflowError } from "../util/errors.js";
import { numberText } from "./items.js";

/** A part of an entry that can be read without the others. */
export interface Section {
  readonly name: string;
  readonly content: unknown;
  /** How many records it has and what they weigh, so that a reader can size a batch before it fetches them. */
  readonly count: number;
  readonly weight: number;
}

type SectionRef = readonly [name: string, offset: number, bytes: number, count: number, weight: number];

/** An entry is four bytes of length, this as a frame, and then the sections' frames unless they are in a blob. */
interface Envelope<Header> {
  readonly header: Header;
  readonly sections: readonly SectionRef[];
  readonly blob?: string;
}

/** Sections that are ready to be part of an entry. */
export interface Body {
  readonly sections: readonly SectionRef[];
  readonly blob: string | undefined;
  readonly inline: readonly Uint8Array[];
}

const LENGTH_BYTES = 4;
/** Entries' sort keys are digits, and all else in a log's partition sorts after this. */
export const AFTER_ENTRIES = ":";

export class Entry<Header> {
  readonly seq: number;
  /** For errors. */
  readonly name: string;
  readonly header: Header;
  readonly blob: string | undefined;
  readonly #sections: readonly SectionRef[];
  readonly #inline: Uint8Array;

  constructor(
    private readonly platform: Platform,
    item: Item,
  ) {
    this.seq = item.version;
    this.name = `Entry ${this.seq} of the log ${quote(item.partition)}`;
    const data = item.data ?? new Uint8Array();
    const length = data.length < LENGTH_BYTES ? Infinity : new DataView(data.buffer, data.byteOffset).getUint32(0);
    if (LENGTH_BYTES + length > data.length) throw damaged(this.name, "it is cut short");
    const envelope = decodeFrame<Envelope<Header> | null>(
      data.subarray(LENGTH_BYTES, LENGTH_BYTES + length),
      this.name,
    );
    const isList = (value: unknown): boolean => Array.isArray(value);
    if (!envelope?.header || !isList(envelope.sections) || !envelope.sections.every(isList)) {
      throw damaged(this.name, "it has no header");
    }
    this.header = envelope.header;
    this.blob = envelope.blob;
    this.#sections = envelope.sections;
    this.#inline = data.subarray(LENGTH_BYTES + length);
  }

  sizeOf(name: string): { readonly count: number; readonly weight: number } {
    const [, , , count = 0, weight = 0] = this.#sections.find((section) => section[0] === name) ?? [];
    return { count, weight };
  }

  async read<Content>(name: string): Promise<Content | undefined> {
    const section = this.#sections.find((candidate) => candidate[0] === name);
    if (!section) return undefined;
    const [, offset, length] = section;
    const frame = this.blob
      ? await this.platform.blobs.get(this.blob, { offset, length })
      : this.#inline.subarray(offset, offset + length);
    return decodeFrame<Content>(frame, this.name);
  }
}

/** Numbered entries in one partition of the log table. A task's log and an inbox partition are both one of these. */
export class Log<Header> {
  constructor(
    private readonly platform: Platform,
    readonly partition: string,
  ) {}

  /** Under this, each blob's name begins with the number of the entry that it was written for. */
  get blobPrefix(): string {
    return `logs/${createHash("sha256").update(this.partition).digest("hex").slice(0, 24)}/`;
  }

  key(seq: number): ItemKey {
    return { partition: this.partition, sort: numberText(seq) };
  }

  async after(seq: number, limit: number): Promise<Entry<Header>[]> {
    const range = { from: numberText(seq + 1), to: AFTER_ENTRIES, limit };
    return (await this.platform.logTable.query(this.partition, range)).map((item) => new Entry(this.platform, item));
  }

  async newest(): Promise<Entry<Header> | undefined> {
    const [item] = await this.platform.logTable.query(this.partition, { to: AFTER_ENTRIES, reverse: true, limit: 1 });
    return item && new Entry(this.platform, item);
  }

  /** Large sections go to a blob first, under a name that no other writer has. */
  async prepare(seq: number, sections: readonly Section[], spillBytes: number): Promise<Body> {
    const frames = sections.map(({ content }) => encodeEntryFrame(content));
    let bytes = 0;
    const refs = sections.map(({ name, count, weight }, index): SectionRef => {
      bytes += frames[index]!.length;
      return [name, bytes - frames[index]!.length, frames[index]!.length, count, weight];
    });
    if (bytes <= spillBytes) return { sections: refs, blob: undefined, inline: frames };
    const blob = `${this.blobPrefix}${numberText(seq)}-${this.platform.newId().slice(0, 16)}`;
    await this.platform.blobs.put(blob, Buffer.concat(frames));
    return { sections: refs, blob, inline: [] };
  }

  /** False if the log already has an entry with this number. */
  append(seq: number, header: Header, { sections, blob, inline }: Body): Promise<boolean> {
    const envelope = encodeEntryFrame({ header, sections, blob } satisfies Envelope<Header>);
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32BE(envelope.length);
    const data = Buffer.concat([length, envelope, ...inline]);
    return this.platform.logTable.put({ ...this.key(seq), version: seq, data }, "absent");
  }

  gap(seq: number): WeirflowError {
    return new WeirflowError(
      `Entry ${seq} of the log ${quote(this.partition)} is missing, and the job will not skip it. If this error lasts, the table has lost items: restore the job from a checkpoint or a savepoint.`,
    );
  }
}
