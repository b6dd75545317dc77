import { copyFile, cp, mkdir, mkdtemp, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";
import type { TestProject } from "vitest/node";

declare module "vitest" {
  interface ProvidedContext {
    /** A folder that holds the package as it is published, without declarations. */
    compiledPackage: string;
  }
}

const ROOT = join(import.meta.dirname, "../..");

/** Compiles the package once for a run, so that the tests run the real command and never a stale `dist`. */
export default async function setup(project: TestProject) {
  // Inside the repository, so that it finds the other packages.
  const cache = join(ROOT, "node_modules/.cache");
  await mkdir(cache, { recursive: true });
  const folder = await mkdtemp(join(cache, "weirflow-"));
  await compile(folder);
  project.onTestsRerun(() => compile(folder));
  project.provide("compiledPackage", folder);
  return () => rm(folder, { recursive: true, force: true });
}

async function compile(folder: string) {
  await copyFile(join(ROOT, "package.json"), join(folder, "package.json"));
  const { files } = JSON.parse(await readFile(join(ROOT, "package.json"), "utf8"));
  for (const path of files.filter((path) => path !== "dist")) {
    await cp(join(ROOT, path), join(folder, path), { recursive: true });
  }
  const entryPoints = ["src/**/*.ts", "handlers/**/*.ts", "infra/**/*.ts"];
  await build({ absWorkingDir: ROOT, entryPoints, outdir: join(folder, "dist"), outbase: ".", target: "node20.19" });
}
