import { openList, type PackedList, packList, type ValueList } from "../codec/value-list.js";
import type { RawRecord } from "../operators/source.js";
import type { Entry } from "./log.js";

/** The records of one entry for one reader, a column for each field. A column that no record needs is left out. */
export interface RecordColumns<List = ValueList> {
  readonly values: List;
  /** Null where a record has none. */
  readonly timestamps?: List;
  /** The text and key group of each distinct key, and for each record its place among them. */
  readonly keys?: readonly (readonly [text: string, group: number])[];
  readonly keyIndexes?: readonly number[];
  /** Pairs of numbers: a record's index, and the watermark that comes before it. */
  readonly watermarks?: readonly number[];
  /** Where a reader has several edges from one writer: each record's place among all that the entry holds, and their count. */
  readonly places?: readonly number[];
  readonly placeCount?: number;
  /** Why a source could not read the record. */
  readonly errors?: readonly (string | null)[];
  /** What a source recognises a repeated record by. */
  readonly recordKeys?: readonly (string | null)[];
  /** How many records a key stands for, where that is more than its own. */
  readonly spans?: readonly number[];
  /** Where the records of an entry were not accepted at the same time. */
  readonly acceptedAt?: List;
  /** A time that every repeat of the record has too, or null. */
  readonly sentAt?: List;
  /** For a pull source. */
  readonly partitions?: readonly string[];
  /** For records that were handed over in a rescale, and so come from many entries. */
  readonly origins?: Origins;
}

export interface Origins {
  readonly ids: readonly string[];
  readonly versions: readonly number[];
  readonly channels: readonly (readonly [name: string, input: 0 | 1])[];
  readonly channelIndexes: readonly number[];
}

/** As a log holds them. */
export type PackedRecords = RecordColumns<PackedList>;

export function columnsOf(records: readonly RawRecord[]): RecordColumns<RawRecord["value"][]> {
  const column = <T>(pick: (record: RawRecord) => T | undefined): (T | null)[] | undefined =>
    records.some((record) => pick(record) !== undefined) ? records.map((record) => pick(record) ?? null) : undefined;
  return {
    values: records.map((record) => record.value),
    timestamps: column((record) => record.timestamp),
    errors: column((record) => record.error),
  };
}

export function packRecords(records: readonly RawRecord[]): PackedRecords {
  const { values, timestamps, errors } = columnsOf(records);
  return { values: packList(values), timestamps: timestamps && packList(timestamps), errors };
}

export async function readRecords(entry: Entry<unknown>, section: string): Promise<RecordColumns> {
  const packed = await entry.read<PackedRecords>(section);
  if (!packed) return { values: [] };
  const open = (list: PackedList): ValueList => openList(list, entry.sizeOf(section).count, entry.name);
  const [timestamps, acceptedAt, sentAt] = [packed.timestamps, packed.acceptedAt, packed.sentAt].map(
    (list) => list && open(list),
  );
  return { ...packed, values: open(packed.values), timestamps, acceptedAt, sentAt };
}

export function unlessEmpty<T>(column: readonly T[]): readonly T[] | undefined {
  return column.length > 0 ? column : undefined;
}
