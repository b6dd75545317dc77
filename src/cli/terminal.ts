import { once } from "node:events";
import { styleText } from "node:util";
import { toJson } from "../codec/display.js";

/** Colours text that goes to this stream, if that is a terminal that wants colour. */
export function paint(
  format: Parameters<typeof styleText>[0],
  text: string,
  stream: NodeJS.WriteStream = process.stderr,
): string {
  return stream.isTTY && stream.hasColors() ? styleText(format, text, { validateStream: false }) : text;
}

/** Users' text can hold escape sequences, which a terminal would obey. Line breaks and tabs stay. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Writes lines to stdout, and waits while its reader is behind. */
export async function print(lines: readonly string[]): Promise<void> {
  if (lines.length === 0) return;
  if (!process.stdout.write(`${printable(lines.join("\n"))}\n`)) await once(process.stdout, "drain");
}

/** One line for each value. */
export function printJson(values: readonly unknown[]): Promise<void> {
  return print(values.map(toJson));
}
