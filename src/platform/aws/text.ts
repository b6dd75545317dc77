import { createHash } from "node:crypto";

// Text on its way into and out of the places where AWS limits its characters or its length.

/** Writes all but printable ASCII as JSON's `\u` escapes. */
export function escapeToAscii(text: string): string {
  return text.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** SHA-256, as 64 hexadecimal digits. */
export function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** The fields of a JSON object, and none for any other text. */
export function parseFields(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return {};
  }
}
