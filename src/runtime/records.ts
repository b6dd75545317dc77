import { type Column, pack, unpack } from "../codec/columns.js";
import { damaged } from "../codec/frame.js";
import type { Stored } from "../codec/values.js";
import type { RawRecord } from "../operators/source.js";
import type { Entry, Section } from "./log.js";

/** The records of one entry for one reader, a column for each field. A column that no record needs is left out. */
export interface RecordColumns {
  readonly values: Stored[];
  timestamps?: (number | null)[];
  /** The text and key group of each distinct key, and for each record its place among them. */
  keys?: (readonly [text: string, group: number])[];
  keyIndexes?: number[];
  /** Pairs of numbers: a record's index, and the watermark that comes before it. */
  watermarks?: number[];
  /** Why a source could not read the record. */
  errors?: (string | null)[];
  /** What a source recognises a repeated record by. */
  recordKeys?: readonly string[];
  /** For a pull source. */
  partitions?: string[];
}

export function columnsOf(records: readonly RawRecord[]): RecordColumns {
  const column = <T>(pick: (record: RawRecord) => T | undefined): (T | null)[] | undefined =>
    records.some((record) => pick(record) !== undefined) ? records.map((record) => pick(record) ?? null) : undefined;
  return {
    values: records.map((record) => record.value),
    timestamps: column((record) => record.timestamp),
    errors: column((record) => record.error),
  };
}

/** As a log holds them. */
interface PackedRecords extends Omit<RecordColumns, "values" | "timestamps"> {
  readonly values: Column;
  readonly timestamps?: Column;
}

export function recordSection(name: string, columns: RecordColumns, weight: number): Section {
  const { values, timestamps } = columns;
  const content: PackedRecords = { ...columns, values: pack(values), timestamps: timestamps && pack(timestamps) };
  return { name, content, count: values.length, weight };
}

export async function readRecords(entry: Entry<unknown>, section: string): Promise<RecordColumns> {
  const packed = await entry.read<PackedRecords>(section);
  if (packed === undefined) return { values: [] };
  const { count } = entry.sizeOf(section);
  try {
    const timestamps = packed.timestamps && (unpack(packed.timestamps, count) as (number | null)[]);
    return { ...packed, values: unpack(packed.values, count), timestamps };
  } catch (error) {
    throw damaged(entry.name, (error as Error).message);
  }
}
