/** A refusal that the user can act on. Its message names the cause and the next step, and needs no stack trace. */
export class WeirflowError extends Error {
  override readonly name: string = "WeirflowError";
}

/** Checked in production too: going on after a broken invariant could corrupt state. */
export function invariant(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(`weirflow invariant broken: ${message}`);
}

/** An error as it is stored and shown. */
export interface ErrorInfo {
  readonly name: string;
  readonly message: string;
  readonly stack?: string;
}

const MAX_ERROR_CHARS = 4000;

export function errorInfo(error: unknown): ErrorInfo {
  if (!(error instanceof Error)) return { name: "Error", message: clip(describe(error), MAX_ERROR_CHARS) };
  return {
    name: error.name,
    message: clip(String(error.message), MAX_ERROR_CHARS),
    stack: clip(error.stack ?? "", MAX_ERROR_CHARS),
  };
}

function describe(thrown: unknown): string {
  try {
    return typeof thrown === "object" ? JSON.stringify(thrown) : String(thrown);
  } catch {
    return "An object that is not an Error was thrown.";
  }
}

export function clip(text: string, maxChars: number): string {
  return text.length > maxChars ? `${text.slice(0, maxChars)}…` : text;
}

/** Users' text in a message: quoted, escaped and of bounded length. */
export function quote(text: string): string {
  return JSON.stringify(clip(text, 200));
}

export function quoteAll(texts: Iterable<string>): string {
  return [...texts].map(quote).join(", ") || "none";
}
