import { clip, quote, quoteAll } from "../../util/errors.js";
import { type Faults, isTooLarge, TOO_LARGE } from "./faults.js";
import { isBlank, type Line, type LineEnd, type LineSplitter, positionAfter } from "./lines.js";
import { type Column, columnsOf, findHeader, isBlankRow, MAX_SEARCH_LINES } from "./table-header.js";
import { isEmptyCell, Row } from "./table-row.js";
import type { Dialect, FilePosition, FileRecord, Parser, ReadOptions, TableLayout } from "./types.js";

/** As many as a sheet of Excel has. */
const MAX_COLUMNS = 16_384;

const BAD_QUOTES =
  "a quoted cell is not closed, or text follows its closing quote. " +
  'Put quotes around the whole cell, and write a quote inside it as "".';

/** Reads CSV and TSV. */
export class TableParser implements Parser {
  /** Lines that have not yet become records: those searched for the header, or those of an unfinished row. */
  #held: Line[] = [];
  /** An unfinished row, and how many of the held lines it has taken. */
  #open: { row: Row; lineCount: number } | undefined;
  #last: LineEnd;
  #dialect: Dialect | undefined;
  #layout: TableLayout | undefined;
  #columns: readonly Column[] = [];

  constructor(
    private delimiters: readonly string[],
    private readonly splitter: LineSplitter,
    private readonly faults: Faults,
    private readonly options: ReadOptions,
  ) {
    this.#last = splitter.start;
    const layout = options.from?.context?.table;
    if (layout) this.#adopt(layout);
  }

  write(units: string, out: FileRecord[]): void {
    const lines = this.splitter.write(units);
    if (lines.length === 0) return;
    this.#held = this.#held.concat(lines);
    if (!this.#dialect) this.#seekHeader(false);
    this.#readRows(false, out);
  }

  end(out: FileRecord[]): void {
    this.#held = this.#held.concat(this.splitter.end());
    if (!this.#dialect) this.#seekHeader(true);
    this.#readRows(true, out);
  }

  position(): FilePosition {
    return positionAfter(this.#last, this.#layout);
  }

  isGuessing(): boolean {
    return !this.#dialect && this.#held.filter((line) => !isBlank(line.text)).length > 1;
  }

  guessNow(out: FileRecord[]): void {
    this.#seekHeader(true);
    this.#readRows(false, out);
  }

  #seekHeader(isFinal: boolean): void {
    this.#dropPreamble();
    if (this.#held.length === 0) return;
    const found = findHeader({
      lines: this.#held.slice(0, MAX_SEARCH_LINES).map((line) => line.text),
      isFinal: isFinal || this.#held.length >= MAX_SEARCH_LINES,
      delimiters: this.delimiters,
      allowsTitle: this.options.headerLine === undefined,
    });
    if (!found) return;
    this.#dialect = found.dialect;
    const [title] = this.#held.splice(0, found.index);
    if (!title) return;
    const notice = `taken for the header, below the title ${quote(title.text)}. Set the header line option if it is not.`;
    this.options.onNotice?.(this.faults.at(this.#held[0]!.number, notice));
  }

  /** Drops what is surely not the header: lines above a stated one, blank rows, and Excel's `sep=` line. */
  #dropPreamble(): void {
    const start = this.#held.findIndex(({ text, number }) => {
      const declared = /^"?sep=(.)"?[,;\t]*$/i.exec(text)?.[1];
      if (declared && this.options.delimiter === undefined) this.delimiters = [declared];
      return !declared && number >= (this.options.headerLine ?? 1) && !isBlankRow(text, this.delimiters);
    });
    this.#held = start === -1 ? [] : this.#held.slice(start);
  }

  #readRows(isFinal: boolean, out: FileRecord[]): void {
    const [dialect, held] = [this.#dialect, this.#held];
    if (!dialect) return;
    let start = 0;
    while (start < held.length) {
      if (held[start]!.text === "") {
        start++;
        continue;
      }
      const row = this.#open?.row ?? new Row(dialect);
      let end = start + (this.#open?.lineCount ?? 0);
      while (end < held.length && this.#canGrow(row)) row.add(held[end++]!.text);
      this.#open = !isFinal && this.#canGrow(row) ? { row, lineCount: end - start } : undefined;
      if (this.#open) break;
      // A stray quote spoils only its own line: the lines that it swallowed are read again.
      if (row.state !== "complete") end = start + 1;
      const lines = held.slice(start, end);
      if (this.#layout) this.#readRecord(row, lines, this.#layout, out);
      else this.#readHeader(row, lines, dialect);
      this.#last = held[end - 1]!;
      start = end;
    }
    this.#held = held.slice(start);
  }

  /** Giving up on a row that is already far too wide bounds how often a line can be read again. */
  #canGrow(row: Row): boolean {
    return row.state === "open" && row.cells.length <= (this.#layout ? 2 * this.#columns.length : MAX_COLUMNS);
  }

  #readHeader(row: Row, lines: readonly Line[], dialect: Dialect): void {
    const { number } = lines[0]!;
    const problem = problemOf(lines) ?? (row.state === "complete" ? undefined : BAD_QUOTES);
    if (problem) throw this.faults.fatal(`in the header, ${problem}`, number);
    if (row.cells.length > MAX_COLUMNS) {
      throw this.faults.fatal(`the header has more than ${MAX_COLUMNS} columns. Use JSON lines instead.`, number);
    }
    this.#adopt({ ...dialect, header: row.cells });
    const renamed = this.#columns.filter(({ key }, index) => key !== row.cells[index]!.trim()).map(({ key }) => key);
    if (renamed.length === 0) return;
    const keys = clip(quoteAll(renamed), 200);
    this.options.onNotice?.(this.faults.at(number, `columns with a repeated name or none have the keys ${keys}.`));
  }

  #adopt(layout: TableLayout): void {
    this.#dialect = this.#layout = layout;
    this.#columns = columnsOf(layout.header);
  }

  #readRecord(row: Row, lines: readonly Line[], { delimiter }: Dialect, out: FileRecord[]): void {
    const { text, number } = lines[0]!;
    const cells = row.state === "complete" ? row.cells : this.#cellsWithoutQuoting(text, delimiter);
    let problem = problemOf(lines);
    if (!problem && (isBlank(text) || cells?.every(isEmptyCell))) return;
    problem ??= cells ? this.#widthProblem(cells, delimiter) : BAD_QUOTES;
    if (problem) out.push(this.faults.badRecord(number, textOf(lines), problem));
    else out.push({ value: toObject(this.#columns, cells!), line: number });
  }

  /** Spreadsheets quote in TSV as in CSV, but most other programs write a quote there as any other character. */
  #cellsWithoutQuoting(text: string, delimiter: string): string[] | undefined {
    const cells = text.split(delimiter);
    return delimiter === "\t" && cells.length === this.#columns.length ? cells : undefined;
  }

  #widthProblem(cells: readonly string[], delimiter: string): string | undefined {
    const columns = this.#columns;
    if (cells.length === columns.length) return undefined;
    // A delimiter at the end of a row, or of the header, adds nothing.
    const isWide = cells.length > columns.length;
    if (isWide ? cells.slice(columns.length).every(isEmptyCell) : !hasNameFrom(columns, cells.length)) return undefined;
    const fix = isWide ? `Put quotes around cells that contain ${quote(delimiter)}` : "Add the missing cells";
    return (
      `the row has ${cells.length} ${cells.length === 1 ? "cell" : "cells"} but the header has ${columns.length}. ` +
      `${fix}, or set the delimiter or header line option.`
    );
  }
}

function hasNameFrom(columns: readonly Column[], index: number): boolean {
  return columns.findLastIndex((column) => column.isNamed) >= index;
}

function textOf(lines: readonly Line[]): string {
  return lines.map((line) => line.text).join("\n");
}

function problemOf(lines: readonly Line[]): string | undefined {
  if (lines.length === 1) return lines[0]!.problem;
  return lines.find((line) => line.problem)?.problem ?? (isTooLarge(textOf(lines)) ? TOO_LARGE : undefined);
}

function toObject(columns: readonly Column[], cells: readonly string[]): Record<string, string> {
  const object: Record<string, string> = {};
  for (let index = 0; index < columns.length; index++) {
    const { key, isNamed } = columns[index]!;
    const value = cells[index] ?? "";
    if (!isNamed && value === "") continue;
    // Assigning to this name would call the setter of the prototype, and lose the cell.
    if (key !== "__proto__") object[key] = value;
    else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
  }
  return object;
}
