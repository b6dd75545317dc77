import { createRequire } from "node:module";
import { dirname } from "node:path";

const require = createRequire(import.meta.url);

/** Holds weirflow's package.json, and the files that ship as they are. */
export const OWN_FOLDER = dirname(require.resolve("weirflow/package.json"));

export const OWN_MANIFEST: {
  readonly version: string;
  readonly devDependencies: Readonly<Record<string, string>>;
} = require("weirflow/package.json");
