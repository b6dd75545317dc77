import { MAX_RECORD_BYTES } from "../../util/limits.js";
import type { Dialect } from "./types.js";

/**
 * The cells of one row by RFC 4180, fed a line at a time. CSV libraries own the whole stream: they cannot start at a
 * byte offset with a known header, or go back to the line after a stray quote.
 */
export class Row {
  readonly cells: string[] = [];
  /** `open`: a quoted cell goes on in the next line. `broken`: the quotes make no sense. */
  state: "open" | "complete" | "broken" = "open";
  #quoted: string | undefined;
  #chars = 0;

  constructor(private readonly dialect: Dialect) {}

  add(text: string): void {
    this.#chars += text.length + 1;
    if (this.#quoted !== undefined) this.#quoted += "\n";
    let at = 0;
    while (at !== -1) at = this.#quoted === undefined ? this.#startCell(text, at) : this.#continueQuoted(text, at);
    if (this.state === "open" && this.#chars > MAX_RECORD_BYTES) this.state = "broken";
  }

  /** This and the next two return where to go on, or -1 when the line is used up. */
  #startCell(text: string, from: number): number {
    if (text[from] === '"') {
      this.#quoted = "";
      return from + 1;
    }
    const found = text.indexOf(this.dialect.delimiter, from);
    const end = found === -1 ? text.length : found;
    this.cells.push(text.slice(from, end));
    return this.#endCell(text, end);
  }

  #continueQuoted(text: string, from: number): number {
    const quote = text.indexOf('"', from);
    if (quote === -1) {
      this.#quoted += text.slice(from);
      return -1;
    }
    if (text[quote + 1] === '"') {
      this.#quoted += text.slice(from, quote + 1);
      return quote + 2;
    }
    this.cells.push(this.#quoted + text.slice(from, quote));
    this.#quoted = undefined;
    let end = quote + 1;
    while (text[end] === " " && this.dialect.delimiter !== " ") end++;
    return this.#endCell(text, end);
  }

  #endCell(text: string, end: number): number {
    if (text[end] === this.dialect.delimiter) return this.dialect.spaced && text[end + 1] === " " ? end + 2 : end + 1;
    this.state = end === text.length ? "complete" : "broken";
    return -1;
  }
}

export function isEmptyCell(cell: string): boolean {
  return cell.trim() === "";
}
