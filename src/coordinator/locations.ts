import { sep } from "node:path";
import type { ResolvedJob } from "../job/resolve.js";
import type { Platform } from "../platform/ports.js";
import { snapshotFolder } from "../snapshots/metadata.js";
import { quote, quoteAll, WeirflowError } from "../util/errors.js";

export function savepointDirectory(platform: Platform, { settings }: ResolvedJob): string {
  return settings.savepoints.directory ?? `${platform.blobs.location}/savepoints`;
}

/** Refuses a place outside those that the job's configuration allows. A restore may also read its checkpoints. */
export function checkLocation(
  platform: Platform,
  definition: ResolvedJob,
  location: string,
  use: "read" | "write",
): void {
  const { savepoints, checkpoints } = definition.settings;
  const allowed = [savepointDirectory(platform, definition), ...savepoints.allowedLocations];
  if (use === "read") allowed.push(checkpoints.directory ?? `${platform.blobs.location}/checkpoints`);
  const isPlain = (place: string): boolean => !/(^|[/\\])\.\.?([/\\]|$)|\p{Cc}/u.test(place);
  const resolve = (place: string): string => {
    const resolved = platform.blobsAt(place).location;
    // Only in a path on Windows does a backslash lead into a folder.
    return resolved.includes("://") ? resolved : resolved.replaceAll(sep, "/");
  };
  if (isPlain(location)) {
    const target = resolve(snapshotFolder(location));
    if (isPlain(target) && allowed.some((place) => `${target}/`.startsWith(`${resolve(place)}/`))) return;
  }
  throw new WeirflowError(
    `The location ${quote(location)} is outside the places that this job may use: ${quoteAll(allowed)}. Use one of those, or add it to savepoints.allowedLocations.`,
  );
}
