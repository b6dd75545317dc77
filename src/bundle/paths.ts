import { relative } from "node:path";
import { fileURLToPath } from "node:url";

/** Holds `src` and `handlers`, compiled or not: esbuild finds a `.ts` file by the name of its `.js`. */
export const PACKAGE_ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Relative where the file is below the working directory. */
export function shortPath(path: string): string {
  const below = relative(process.cwd(), path);
  return below.startsWith("..") ? path : below;
}
