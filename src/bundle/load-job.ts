import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Plugin } from "esbuild";
import * as weirflow from "../index.js";
import { errorInfo, quote, quoteAll, WeirflowError } from "../util/errors.js";
import { buildModule, findJobFile } from "./build.js";
import { oneWeirflow } from "./functions.js";
import { describeError } from "./user-stack.js";

export interface LoadedJob {
  readonly job: weirflow.Job;
  /** Absolute. */
  readonly file: string;
  /** The absolute path of every file that the job's code came from. */
  readonly inputs: readonly string[];
}

const SHARED_EXPORTS = "weirflow.exports";
const HOW_TO_EXPORT = "A job file ends with: export default defineJob({ name }, (job) => { ... }).";

/** Compiles a job file and runs its top level in this process. Each call sees the files as they are now. */
export async function loadJob(
  jobFile: string,
  external: readonly string[] = [],
  shownAs = jobFile,
): Promise<LoadedJob> {
  const file = await findJobFile(jobFile);
  const folder = await makeBundleFolder();
  try {
    const outfile = join(folder, "job.mjs");
    const plugins = [thisWeirflow, oneWeirflow];
    // One file, since the folder is gone by the time that the job imports anything on demand.
    const { inputs } = await buildModule(outfile, {
      entryPoints: [file],
      splitting: false,
      external: [...external],
      plugins,
    });
    return { job: jobOf(await evaluate(outfile, shownAs), shownAs), file, inputs };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** A new temporary folder. The paths in a source map are relative, so it must not be reached through a link. */
export async function makeBundleFolder(): Promise<string> {
  return realpath(await mkdtemp(join(tmpdir(), "weirflow-")));
}

async function evaluate(module: string, jobFile: string): Promise<Record<string, unknown>> {
  process.setSourceMapsEnabled(true);
  Reflect.set(globalThis, Symbol.for(SHARED_EXPORTS), weirflow);
  try {
    return await import(pathToFileURL(module).href);
  } catch (error) {
    throw new WeirflowError(`Cannot load ${quote(jobFile)}. ${describeError(errorInfo(error))}`, { cause: error });
  }
}

function jobOf(exports: Record<string, unknown>, jobFile: string): weirflow.Job {
  if (isJob(exports.default)) return exports.default;
  if ("default" in exports) {
    throw new WeirflowError(`The default export of ${quote(jobFile)} is not a job. ${HOW_TO_EXPORT}`);
  }
  const named = Object.keys(exports).filter((name) => isJob(exports[name]));
  const hint = named.length > 0 ? `Make ${quoteAll(named)} its default export.` : HOW_TO_EXPORT;
  throw new WeirflowError(`${quote(jobFile)} has no default export. ${hint}`);
}

function isJob(value: unknown): value is weirflow.Job {
  return Array.isArray((value as Partial<weirflow.Job> | undefined)?.nodes);
}

/** The job's objects meet this process's engine, so they must be made by its classes and not by a bundled copy. */
const thisWeirflow: Plugin = {
  name: "this-weirflow",
  setup(build) {
    const contents = `export const { ${Object.keys(weirflow).join(", ")} } = globalThis[Symbol.for("${SHARED_EXPORTS}")];`;
    build.onResolve({ filter: /^weirflow$/ }, () => ({ path: "weirflow", namespace: "package" }));
    build.onLoad({ filter: /^weirflow$/, namespace: "package" }, () => ({ contents }));
  },
};
