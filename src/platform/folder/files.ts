import { randomUUID } from "node:crypto";
import { type FileHandle, lstat, mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { ByteRange } from "../ports.js";

/** Ends the name of a file that is still being written, or whose writer died. */
export const UNFINISHED_SUFFIX = ".weirflow-unfinished";

/** Node refuses to read 2 GiB at once. */
const MAX_BYTES_PER_READ = 2 ** 30;
/** Far more than deletes can cause. It ends the attempts below a link that leads nowhere. */
const MAX_MISSING_FOLDERS = 1000;

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}

/** Undefined if there is no such file. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (hasCode(error, "ENOENT", "ENOTDIR", "EISDIR")) return undefined;
    throw error;
  }
}

/** The file appears whole or not at all, and once this returns it survives a power cut. */
export async function writeDurably(path: string, data: Uint8Array): Promise<void> {
  const folder = dirname(path);
  const unfinished = join(folder, `.${randomUUID()}${UNFINISHED_SUFFIX}`);
  const { file, highestChanged } = await createWithFolders(unfinished);
  try {
    try {
      await file.writeFile(data);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(unfinished, path);
  } catch (error) {
    await rm(unfinished, { force: true });
    throw error;
  }
  // A name lives in the folder above it, and that goes for the names of new folders too.
  for (let changed = folder; ; changed = dirname(changed)) {
    await unlessMissing(syncFolder(changed));
    if (changed.length <= highestChanged.length || changed === dirname(changed)) return;
  }
}

/**
 * Creates a file and the folders above it, while any process may be removing those that are empty. Once the file
 * exists none of them is. A recursive `mkdir` will not do: it finds a folder, looks again to see that it is one, and
 * reports ENOTDIR if it has gone in between. Here each step is one system call, so ENOENT always means that the folder
 * above has to be made, and ENOTDIR that a file is in the way.
 */
async function createWithFolders(path: string): Promise<{ file: FileHandle; highestChanged: string }> {
  const missing: string[] = [];
  let highestChanged = dirname(path);
  for (let misses = 0; ; ) {
    const next = missing.pop();
    try {
      if (next === undefined) return { file: await open(path, "wx"), highestChanged };
      if (next.length <= highestChanged.length) highestChanged = dirname(next);
      await mkdir(next);
    } catch (error) {
      if (next !== undefined && hasCode(error, "EEXIST")) continue;
      if (!hasCode(error, "ENOENT") || ++misses === MAX_MISSING_FOLDERS) throw error;
      missing.push(...(next === undefined ? [dirname(path)] : [next, dirname(next)]));
    }
  }
}

async function syncFolder(path: string): Promise<void> {
  // Windows cannot sync a folder.
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}

/** The names in a folder, where a folder's ends with a slash. One that is removed meanwhile hides no other. */
export async function namesIn(folder: string): Promise<string[]> {
  const entries = await unlessMissing(readdir(folder, { withFileTypes: true }));
  if (entries) return entries.map((entry) => entry.name + (entry.isDirectory() ? "/" : ""));
  // Where a file system gives no types with its names, Node looks each up, and fails the whole read if one has gone.
  const names: string[] = [];
  for (const name of (await unlessMissing(readdir(folder))) ?? []) {
    const stats = await unlessMissing(lstat(join(folder, name)));
    if (stats) names.push(name + (stats.isDirectory() ? "/" : ""));
  }
  return names;
}

export async function readBytes(
  path: string,
  range: ByteRange = { offset: 0, length: Infinity },
): Promise<Uint8Array | undefined> {
  const file = await unlessMissing(open(path, "r"));
  if (!file) return undefined;
  try {
    const stats = await file.stat();
    if (!stats.isFile()) return undefined;
    const data = new Uint8Array(Math.max(0, Math.min(range.length, stats.size - range.offset)));
    let filled = 0;
    while (filled < data.length) {
      const length = Math.min(data.length - filled, MAX_BYTES_PER_READ);
      const { bytesRead } = await file.read(data, filled, length, range.offset + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    return data.subarray(0, filled);
  } finally {
    await file.close();
  }
}
