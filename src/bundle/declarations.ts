// A step of `npm run build`. Most modules are internal, and their declarations would be over half of the package's files.
import { execFileSync } from "node:child_process";
import { readdir, rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { OWN_FOLDER } from "../util/own-package.js";
import { PACKAGE_ROOT } from "./paths.js";

const require = createRequire(import.meta.url);
const exported: Record<string, { types?: string }> = require("weirflow/package.json").exports;
const entryPoints = Object.values(exported).flatMap(({ types }) => types ?? []);

const tsc = join(dirname(require.resolve("typescript/package.json")), "bin/tsc");
const listed = execFileSync(
  process.execPath,
  [tsc, "--ignoreConfig", "--listFilesOnly", "--module", "nodenext", ...entryPoints],
  { cwd: OWN_FOLDER, encoding: "utf8" },
);
const used = new Set(listed.split(/\r?\n/).map((path) => resolve(OWN_FOLDER, path)));

for (const name of await readdir(PACKAGE_ROOT, { recursive: true })) {
  const path = join(PACKAGE_ROOT, name);
  if (name.endsWith(".d.ts") && !used.has(path)) await rm(path);
}
