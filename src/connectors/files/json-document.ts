import { quote } from "../../util/errors.js";
import { appendBounded, type Decoder } from "./decoder.js";
import type { Faults } from "./faults.js";
import { parseJsonRecord } from "./json-value.js";
import { refuseBinary } from "./signatures.js";
import type { FileRecord, Parser } from "./types.js";

/** What comes next between two records. `object` is for files that hold objects with no array around them. */
type Expected = "document" | "element" | "comma" | "nothing" | "object";

/**
 * Streams the elements of a JSON array. It only finds where each one ends, and leaves the grammar to `JSON.parse`.
 * Many files named .json hold one object or JSON lines instead, and those give a record for each object.
 */
export class JsonDocumentParser implements Parser {
  #expected: Expected = "document";
  #line = 1;
  #afterCr = false;
  /** The first object took one line, so every line is a record, and a broken one cannot swallow the next. */
  #isLinePerRecord: boolean | undefined;

  #inRecord = false;
  #pending = "";
  #recordLine = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  constructor(
    private readonly decoder: Decoder,
    private readonly faults: Faults,
  ) {}

  write(units: string, out: FileRecord[]): void {
    let from = 0;
    for (let at = 0; at < units.length; at++) {
      const char = units[at]!;
      if (this.#inRecord && this.#endsBefore(char)) this.#finishRecord(units.slice(from, at), out);
      if (!this.#inRecord && this.#startsRecord(char)) {
        this.#inRecord = true;
        this.#recordLine = this.#line;
        from = at;
      }
      if (this.#inRecord && this.#endsWith(char)) this.#finishRecord(units.slice(from, at + 1), out);
      if (char === "\r" || (char === "\n" && !this.#afterCr)) this.#line++;
      this.#afterCr = char === "\r";
    }
    if (this.#inRecord) this.#pending = appendBounded(this.#pending, units.slice(from));
  }

  end(out: FileRecord[]): void {
    if (this.#expected === "element" || this.#expected === "comma") {
      const line = this.#inRecord ? this.#recordLine : this.#line;
      throw this.faults.fatal("the JSON array is cut short, or a bracket is missing. Complete it from here.", line);
    }
    if (this.#inRecord) this.#finishRecord("", out);
  }

  /** Takes a character between records. */
  #startsRecord(char: string): boolean {
    if (char === " " || char === "\n" || char === "\r" || char === "\t" || char === "\x1a") return false;
    const expected = this.#expected;
    if (expected === "document" && char === "[") this.#expected = "element";
    else if (expected === "document" && char === "{") this.#expected = "object";
    else if (expected === "comma" && char === ",") this.#expected = "element";
    else if ((expected === "comma" || expected === "element") && char === "]") this.#expected = "nothing";
    else if (expected === "element" && char !== ",") return true;
    else if (expected !== "object") throw this.#unexpected(char);
    return this.#expected === "object";
  }

  #endsBefore(char: string): boolean {
    const isOutside = this.#depth === 0 && !this.#inString;
    if (this.#expected === "element") return isOutside && (char === "," || char === "]");
    return (char === "\n" || char === "\r") && (isOutside || this.#isLinePerRecord === true);
  }

  /** Takes a character of a record. */
  #endsWith(char: string): boolean {
    if (this.#inString) this.#readInString(char);
    else if (char === '"') this.#inString = true;
    else if (char === "{" || char === "[") this.#depth++;
    else if ((char === "}" || char === "]") && this.#depth > 0) return --this.#depth === 0;
    return false;
  }

  #readInString(char: string): void {
    if (char === "\n" || char === "\r") {
      // From here on, strings and structure can no longer be told apart.
      throw this.faults.fatal(
        "a JSON string is not closed. Add the quote, or write the line break as \\n.",
        this.#line,
      );
    }
    if (this.#escaped) this.#escaped = false;
    else if (char === '"') this.#inString = false;
    else this.#escaped = char === "\\" || this.decoder.isLeadByte(char.charCodeAt(0));
  }

  #finishRecord(tail: string, out: FileRecord[]): void {
    const line = this.#recordLine;
    const { text, problem } = this.decoder.decode(appendBounded(this.#pending, tail), line);
    out.push(problem ? this.faults.badRecord(line, text, problem) : parseJsonRecord(text, line, this.faults));
    if (this.#expected === "element") this.#expected = "comma";
    else this.#isLinePerRecord ??= this.#line === line;
    this.#inRecord = this.#inString = this.#escaped = false;
    this.#pending = "";
    this.#depth = 0;
  }

  #unexpected(char: string): Error {
    if (this.#expected === "document") refuseBinary(char, this.faults);
    const problem =
      this.#expected === "document"
        ? "where a JSON array should start. Put the records in [ ], or set the format option."
        : this.#expected === "nothing"
          ? 'after the end of the JSON array. Remove it, or use the format "jsonl" for one value a line.'
          : "between two elements of the JSON array. Separate them with one comma.";
    return this.faults.fatal(`found ${quote(char)} ${problem}`, this.#line);
  }
}
