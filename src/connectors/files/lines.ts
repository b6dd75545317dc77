import { appendBounded, type Decoder } from "./decoder.js";
import { EXCERPT_CHARS, type Faults } from "./faults.js";
import { parseJsonRecord } from "./json-value.js";
import { refuseBinary } from "./signatures.js";
import type { FilePosition, FileRecord, Parser, TableLayout } from "./types.js";

/** Read line by line, such a file would give some of its inner values as records. */
const NOT_JSON_LINES = 'holds indented JSON, not one value on each line. Name it .json, or use the format "json".';

/** The place just after a line, with all that is needed to start reading there. */
export interface LineEnd {
  readonly number: number;
  readonly endOffset: number;
  /** The line ended in CR, so an LF that follows belongs to it. Waiting to see would hold up a slow stream. */
  readonly afterCr: boolean;
  readonly encoding: string;
}

export interface Line extends LineEnd {
  readonly text: string;
  readonly problem: string | undefined;
}

export function positionAfter(line: LineEnd, table?: TableLayout): FilePosition {
  const context = { line: line.number, afterCr: line.afterCr, encoding: line.encoding, ...(table && { table }) };
  return { version: 1, offset: line.endOffset, skip: 0, context };
}

export function isBlank(text: string): boolean {
  // DOS tools end a file with Ctrl-Z.
  return text.trim() === "" || text === "\x1a";
}

/** Cuts text at LF, CRLF and CR. */
export class LineSplitter {
  #pending = "";
  #offset: number;
  #number: number;
  #afterCr: boolean;

  constructor(
    readonly start: LineEnd,
    private readonly decoder: Decoder,
    private readonly faults: Faults,
  ) {
    this.#offset = start.endOffset;
    this.#number = start.number;
    this.#afterCr = start.afterCr;
  }

  write(units: string): Line[] {
    const lines: Line[] = [];
    const breaks = /[\r\n]/g;
    let from = 0;
    while (breaks.test(units)) {
      const at = breaks.lastIndex - 1;
      const isCr = units[at] === "\r";
      const completesCrLf = this.#afterCr && !isCr && at === from && this.#pending === "";
      this.#afterCr = isCr;
      if (!completesCrLf) lines.push(this.#finishLine(units.slice(from, at), at + 1));
      from = at + 1;
    }
    this.#pending = appendBounded(this.#pending, units.slice(from));
    this.#offset += units.length * this.decoder.unitBytes;
    if (this.#number === 0 && this.#pending.length >= EXCERPT_CHARS) this.#checkFirstLine(this.#pending);
    return lines;
  }

  end(): Line[] {
    if (this.#pending === "") return [];
    this.#afterCr = false;
    return [this.#finishLine("", 0)];
  }

  #finishLine(tail: string, endUnit: number): Line {
    const units = appendBounded(this.#pending, tail);
    this.#pending = "";
    if (this.#number === 0) this.#checkFirstLine(units);
    const { text, problem } = this.decoder.decode(units, ++this.#number);
    return {
      // Files that were joined end to end have a byte-order mark at each seam.
      text: text.charCodeAt(0) === 0xfeff ? text.slice(1) : text,
      problem,
      number: this.#number,
      endOffset: this.#offset + endUnit * this.decoder.unitBytes,
      afterCr: this.#afterCr,
      encoding: this.decoder.encoding,
    };
  }

  #checkFirstLine(units: string): void {
    refuseBinary(units.slice(0, EXCERPT_CHARS), this.faults);
  }
}

/** The formats in which each line that is not blank is one record. */
export class LineParser implements Parser {
  #last: LineEnd;

  constructor(
    private readonly format: "jsonl" | "lines",
    private readonly splitter: LineSplitter,
    private readonly faults: Faults,
  ) {
    this.#last = splitter.start;
  }

  write(units: string, out: FileRecord[]): void {
    this.#read(this.splitter.write(units), out);
  }

  end(out: FileRecord[]): void {
    this.#read(this.splitter.end(), out);
  }

  position(): FilePosition {
    return positionAfter(this.#last);
  }

  #read(lines: readonly Line[], out: FileRecord[]): void {
    for (const { text, number, problem } of lines) {
      if (problem !== undefined) out.push(this.faults.badRecord(number, text, problem));
      else if (isBlank(text)) continue;
      else if (this.format === "lines") out.push({ value: text, line: number });
      else if (number === 1 && /^\s*[[{]\s*$/.test(text)) throw this.faults.fatal(NOT_JSON_LINES);
      else out.push(parseJsonRecord(text, number, this.faults));
    }
    this.#last = lines.at(-1) ?? this.#last;
  }
}
