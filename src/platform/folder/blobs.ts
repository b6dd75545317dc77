import { readdir, rmdir, stat, unlink } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import pMap from "p-map";
import { quote, WeirflowError } from "../../util/errors.js";
import type { BlobInfo, BlobStore, ByteRange } from "../ports.js";
import { hasCode, readBytes, UNFINISHED_SUFFIX, unlessMissing, writeDurably } from "./files.js";

const MAX_PARALLEL_DELETES = 16;
const MAX_WRITE_TRIES = 20;

/** One file for each blob. Unlike in S3, a name cannot be both a blob and the folder of others. */
export class FolderBlobs implements BlobStore {
  readonly location: string;

  constructor(folder: string) {
    this.location = resolve(folder);
  }

  async put(name: string, data: Uint8Array): Promise<void> {
    const path = this.#path(name);
    for (let tries = 1; ; tries++) {
      try {
        return await writeDurably(path, data);
      } catch (error) {
        // A delete can remove the folder in the moment when it is made and still empty.
        if (!hasCode(error, "ENOENT") || tries === MAX_WRITE_TRIES) throw error;
      }
    }
  }

  async get(name: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    return readBytes(this.#path(name), range);
  }

  async *list(prefix: string, after = ""): AsyncIterable<BlobInfo> {
    yield* this.#walk(prefix.slice(0, prefix.lastIndexOf("/") + 1), prefix, after);
  }

  async deleteMany(names: readonly string[]): Promise<void> {
    const paths = names.map((name) => this.#path(name));
    await pMap(paths, (path) => unlessMissing(unlink(path)), { concurrency: MAX_PARALLEL_DELETES });
    for (const folder of new Set(paths.map(dirname))) await this.#removeWhileEmpty(folder);
  }

  /** `folder` is empty for the top, and otherwise ends with a slash. */
  async *#walk(folder: string, prefix: string, after: string): AsyncIterable<BlobInfo> {
    const path = folder === "" ? this.location : this.#path(folder.slice(0, -1));
    const entries = (await unlessMissing(readdir(path, { withFileTypes: true }))) ?? [];
    // With its slash, a folder sorts where the names inside it do.
    const names = entries.map((entry) => folder + entry.name + (entry.isDirectory() ? "/" : ""));
    for (const name of names.filter((name) => name.startsWith(prefix)).sort()) {
      if (!isLegalPart(name.slice(folder.length).replace(/\/$/, ""))) continue;
      if (name.endsWith("/")) {
        if (name > after || after.startsWith(name)) yield* this.#walk(name, prefix, after);
      } else if (name > after) {
        const stats = await unlessMissing(stat(this.#path(name)));
        if (stats?.isFile()) yield { name, bytes: stats.size, modifiedAt: Math.floor(stats.mtimeMs) };
      }
    }
  }

  async #removeWhileEmpty(deepest: string): Promise<void> {
    for (let folder = deepest; folder !== this.location; folder = dirname(folder)) {
      try {
        await unlessMissing(rmdir(folder));
      } catch (error) {
        if (hasCode(error, "ENOTEMPTY", "EEXIST")) return;
        throw error;
      }
    }
  }

  #path(name: string): string {
    const parts = name.split("/");
    if (parts.every(isLegalPart)) return join(this.location, ...parts);
    throw new WeirflowError(
      `${quote(name)} cannot name a file inside ${quote(this.location)}. Use a relative name with "/" between its ` +
        `parts. No part may be empty, "." or "..", hold a backslash or a NUL, or end with "${UNFINISHED_SUFFIX}".`,
    );
  }
}

function isLegalPart(part: string): boolean {
  return !["", ".", ".."].includes(part) && !/[\\\0]/.test(part) && !part.endsWith(UNFINISHED_SUFFIX);
}
