import { shapeNamed } from "./shapes.js";
import type { Stored } from "./values.js";

/**
 * A list of values, as JSON that is shorter than the list's own. Records that have the same fields name them once, and
 * times become small steps. Writing, compressing and parsing all take time by the byte.
 */
export type Column = readonly Stored[] | Constant | Steps | Joined | Tables;

type Constant = { readonly all: Stored };
/** Whole numbers, each as its difference from the one before. */
type Steps = { readonly steps: readonly number[] };
/** Short texts as one. JSON.parse would look each of them up in a table of all that it knows. */
type Joined = { readonly joined: string; readonly lengths: Column };
/** Objects, sorted into tables by their fields. */
type Tables = {
  readonly tables: readonly { readonly names: readonly string[]; readonly columns: readonly Column[] }[];
  /** For each value, its table, or `OTHER`. */
  readonly places: Column;
  readonly others: readonly Stored[];
};

type Fields = Readonly<Record<string, Stored>>;

const OTHER = -1;
/** A shorter list is no longer as it is. */
const MIN_PACKED_VALUES = 8;
/** Objects that serve as maps would each begin a table. */
const MAX_TABLES = 16;
/** A longer part of a text would keep all of it in memory. */
const MAX_JOINED_CHARS = 12;
/** Fewer would compress less well, and may be in an item that is billed by its size. */
const MIN_JOINED_VALUES = 1000;

export function pack(values: readonly Stored[]): Column {
  if (values.length < MIN_PACKED_VALUES) return values;
  const first = values[0]!;
  if (isFields(first)) return toTables(values);
  if (isConstant(values)) return { all: first };
  return (typeof first === "number" ? toSteps(values) : joined(values)) ?? values;
}

/** Throws a plain error where the column is not one of `count` values. */
export function unpack(column: Column, count: number): Stored[] {
  const values = Array.isArray(column) ? column : expand(column as Constant | Steps | Joined | Tables, count);
  if (values.length !== count) throw new Error(`a column has ${values.length} values in place of ${count}`);
  return values;
}

function expand(column: Constant | Steps | Joined | Tables, count: number): Stored[] {
  if ("all" in column) return new Array(count).fill(column.all);
  if ("joined" in column) return split(column, count);
  return "steps" in column ? fromSteps(column) : fromTables(column, count);
}

function isFields(value: Stored): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function isConstant(values: readonly Stored[]): boolean {
  for (let i = 1; i < values.length; i++) if (values[i] !== values[0]) return false;
  return true;
}

/** Undefined unless the steps are exact, and on average a digit shorter than the numbers. */
function toSteps(values: readonly Stored[]): Steps | undefined {
  const steps = new Array<number>(values.length);
  let saved = 0;
  let last = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (typeof value !== "number" || !Number.isSafeInteger(value) || !Number.isSafeInteger(value - last)) {
      return undefined;
    }
    steps[i] = value - last;
    saved += Math.abs(value) - 10 * Math.abs(value - last);
    last = value;
  }
  return saved > 0 ? { steps } : undefined;
}

function fromSteps({ steps }: Steps): number[] {
  const values = new Array<number>(steps.length);
  for (let i = 0, value = 0; i < steps.length; i++) {
    value += steps[i]!;
    values[i] = value;
  }
  return values;
}

function joined(values: readonly Stored[]): Joined | undefined {
  if (values.length < MIN_JOINED_VALUES) return undefined;
  if (!values.every((value): value is string => typeof value === "string" && value.length <= MAX_JOINED_CHARS))
    return undefined;
  return { joined: values.join(""), lengths: pack(values.map(({ length }) => length)) };
}

function split({ joined, lengths }: Joined, count: number): string[] {
  let end = 0;
  const values = (unpack(lengths, count) as number[]).map((length) => {
    end += length;
    return joined.slice(end - length, end);
  });
  if (end !== joined.length) throw new Error("a column of texts has the wrong length");
  return values;
}

function toTables(values: readonly Stored[]): Tables {
  const tables: { readonly names: readonly string[]; readonly rows: Fields[] }[] = [];
  const others: Stored[] = [];
  const placeOf = (row: Fields, likely: number): number => {
    if (likely !== OTHER && hasExactly(row, tables[likely]!.names)) return likely;
    const known = tables.findIndex(({ names }) => hasExactly(row, names));
    if (known >= 0) return known;
    return tables.length < MAX_TABLES ? tables.push({ names: Object.keys(row), rows: [] }) - 1 : OTHER;
  };
  let place = OTHER;
  const places = values.map((value) => {
    place = isFields(value) ? placeOf(value, place) : OTHER;
    if (place === OTHER) others.push(value);
    else tables[place]!.rows.push(value as Fields);
    return place;
  });
  return {
    tables: tables.map(({ names, rows }) => ({ names, columns: columnsOf(rows, names).map(pack) })),
    places: pack(places),
    others,
  };
}

function hasExactly(row: Fields, names: readonly string[]): boolean {
  let count = 0;
  for (const name in row) if (name !== names[count++]) return false;
  return count === names.length;
}

function columnsOf(rows: readonly Fields[], names: readonly string[]): Stored[][] {
  const shape = shapeNamed(names, rows.length);
  if (shape) return shape.columns(rows);
  const columns = names.map((): Stored[] => new Array(rows.length));
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index]!;
    let column = 0;
    // Quicker than a look-up by name, which would differ with each turn.
    for (const name in row) columns[column++]![index] = row[name]!;
  }
  return columns;
}

function fromTables({ tables, places, others }: Tables, count: number): Stored[] {
  if ("all" in places && places.all === 0) return rowsOf(tables[0]!.names, tables[0]!.columns, count);
  const order = unpack(places, count) as number[];
  const sizes = tables.map(() => 0);
  for (const place of order) if (place !== OTHER) sizes[place]!++;
  const lists = [others, ...tables.map(({ names, columns }, place) => rowsOf(names, columns, sizes[place]!))];
  const taken = lists.map(() => 0);
  return order.map((place) => {
    const value = lists[place - OTHER]![taken[place - OTHER]!++];
    if (value === undefined) throw new Error("a value is missing");
    return value;
  });
}

function rowsOf(names: readonly string[], packed: readonly Column[], count: number): Fields[] {
  if (names.includes("__proto__")) throw new Error("a field has a name that is never stored");
  const columns = names.map((_, index) => unpack(packed[index]!, count));
  const rows = new Array<Fields>(count);
  const shape = shapeNamed(names, count);
  for (let index = 0; index < count; index++) rows[index] = shape?.row(columns, index) ?? rowOf(names, columns, index);
  return rows;
}

function rowOf(names: readonly string[], columns: readonly Stored[][], index: number): Fields {
  const row: Record<string, Stored> = {};
  for (let column = 0; column < names.length; column++) row[names[column]!] = columns[column]![index]!;
  return row;
}
