import { rmdir, stat, unlink } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import pMap from "p-map";
import { quote, WeirflowError } from "../../util/errors.js";
import type { BlobInfo, BlobStore, ByteRange } from "../ports.js";
import { hasCode, namesIn, readBytes, UNFINISHED_SUFFIX, unlessMissing, writeDurably } from "./files.js";

const MAX_PARALLEL_DELETES = 16;

/** One file for each blob. Unlike in S3, a name cannot be both a blob and the folder of others. */
export class FolderBlobs implements BlobStore {
  readonly location: string;

  constructor(folder: string) {
    this.location = resolve(folder);
  }

  async put(name: string, data: Uint8Array): Promise<void> {
    try {
      await writeDurably(this.#path(name), data);
    } catch (error) {
      if (!hasCode(error, "ENOTDIR", "EISDIR")) throw error;
      const fault = hasCode(error, "EISDIR") ? "it is a folder" : "one of the folders above it is a file";
      throw new WeirflowError(
        `Cannot write ${quote(name)} in ${quote(this.location)}: ${fault}. Unlike in S3, a name cannot be both a file ` +
          "and a folder. Use another name, or remove what is in the way.",
        { cause: error },
      );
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
    // With its slash, a folder sorts where the names inside it do.
    const names = (await namesIn(path)).map((name) => folder + name);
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
