import { isAbsolute, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { ErrorInfo } from "../util/errors.js";
import { PACKAGE_ROOT, shortPath } from "./paths.js";

const MAX_FRAMES = 5;
const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+):(\d+:\d+)\)?$/;
const OWN_FOLDERS = ["src", "handlers", "entry.js"].map((name) => join(PACKAGE_ROOT, name));

/** The places in a stack trace that are in the user's own files, innermost first, as `file:line:column`. */
function userFrames(stack = ""): string[] {
  return stack.split("\n").flatMap((line) => {
    const [, place = "", position] = FRAME.exec(line) ?? [];
    const path = place.startsWith("file:///") ? fileURLToPath(place) : place;
    const isOwn = OWN_FOLDERS.some((folder) => path === folder || path.startsWith(folder + sep));
    return isAbsolute(path) && !isOwn && !path.includes(`${sep}node_modules${sep}`)
      ? [`${shortPath(path)}:${position}`]
      : [];
  });
}

/** Adds a line for each of the user's frames. */
export function withUserFrames(text: string, stack: string | undefined, maxFrames = MAX_FRAMES): string {
  return [text, ...userFrames(stack).slice(0, maxFrames)].join("\n    at ");
}

export function describeError({ name, message, stack }: ErrorInfo): string {
  return withUserFrames(name === "WeirflowError" ? message : `${name}: ${message}`, stack);
}
