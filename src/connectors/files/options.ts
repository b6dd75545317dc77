import { quote, quoteAll, WeirflowError } from "../../util/errors.js";
import { encodingOfLabel } from "./decoder.js";
import { FILE_FORMATS, type FileFormat, type ReadOptions } from "./types.js";

const FORMAT_OF_EXTENSION = new Map<string | undefined, FileFormat>([
  ["jsonl", "jsonl"],
  ["ndjson", "jsonl"],
  ["json", "json"],
  ["csv", "csv"],
  ["tsv", "tsv"],
]);

export function formatOfName(name: string): FileFormat {
  return FORMAT_OF_EXTENSION.get(/\.(\w+?)(?:\.gz|\.gzip)?$/.exec(name.toLowerCase())?.[1]) ?? "lines";
}

/** Refuses bad options, which often come straight from a command line, and gives the rest in their standard form. */
export function checkReadOptions(options: ReadOptions): ReadOptions {
  const { format, encoding, headerLine, from } = options;
  if (format !== undefined && !FILE_FORMATS.includes(format)) {
    throw new WeirflowError(`There is no format ${quote(String(format))}. Use one of ${quoteAll(FILE_FORMATS)}.`);
  }
  const delimiter = options.delimiter === "tab" || options.delimiter === "\\t" ? "\t" : options.delimiter;
  if (delimiter !== undefined && !/^[^"\r\n]$/.test(delimiter)) {
    throw new WeirflowError(`${quote(delimiter)} cannot be a delimiter. Use one character, such as ";", or "tab".`);
  }
  if (headerLine !== undefined && !(Number.isSafeInteger(headerLine) && headerLine >= 1)) {
    throw new WeirflowError(`The header line cannot be ${headerLine}. Give a line number, counted from 1.`);
  }
  if (from !== undefined && from.version !== 1) {
    throw new WeirflowError("The position in this file was stored by a newer weirflow. Upgrade to go on from it.");
  }
  return { ...options, delimiter, encoding: encoding === undefined ? undefined : encodingOfLabel(encoding) };
}
