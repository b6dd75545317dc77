import { ListPacker } from "../../codec/value-list.js";
import type { Stored } from "../../codec/values.js";
import type { Section } from "../../log/log.js";
import { type PackedRecords, unlessEmpty } from "../../log/records.js";

/** The records that a batch has for one reader so far. */
export class SectionDraft {
  readonly #values = new ListPacker();
  #timestamps: ListPacker | undefined;
  readonly #keys: (readonly [text: string, group: number])[] = [];
  readonly #keyIndexes: number[] = [];
  readonly #watermarks: number[] = [];
  readonly #places: number[] = [];
  #weight = 0;

  constructor(
    readonly name: string,
    /** The last that its reader has been given. */
    private watermark: number,
    /** How many records its reader has room for. */
    readonly room = Infinity,
  ) {}

  get count(): number {
    return this.#values.length;
  }

  /** Gives the index by which records name the key. */
  addKey(text: string, group: number): number {
    return this.#keys.push([text, group]) - 1;
  }

  /** Comes before the next record. */
  addWatermark(watermark: number): void {
    if (watermark <= this.watermark) return;
    this.#watermarks.push(this.#values.length, watermark);
    this.watermark = watermark;
  }

  add(value: Stored, weight: number, timestamp: number | undefined, keyIndex: number | undefined): void {
    if (timestamp !== undefined && !this.#timestamps) {
      this.#timestamps = new ListPacker();
      while (this.#timestamps.length < this.#values.length) this.#timestamps.add(null);
    }
    this.#timestamps?.add(timestamp ?? null);
    if (keyIndex !== undefined) this.#keyIndexes.push(keyIndex);
    this.#values.add(value);
    this.#weight += weight;
  }

  /** Of the last record, among all of the batch. */
  addPlace(place: number): void {
    this.#places.push(place);
  }

  /** `placeCount` is the number of records in the batch. */
  section(placeCount: number): Section {
    const content: PackedRecords = {
      values: this.#values.packed(),
      timestamps: this.#timestamps?.packed(),
      keys: unlessEmpty(this.#keys),
      keyIndexes: unlessEmpty(this.#keyIndexes),
      watermarks: unlessEmpty(this.#watermarks),
      ...(this.#places.length > 0 && { places: this.#places, placeCount }),
    };
    return { name: this.name, content, count: this.#values.length, weight: this.#weight };
  }
}
