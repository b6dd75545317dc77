import { execFile } from "node:child_process";
import { cp, readdir, readFile, realpath, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, inject, test } from "vitest";
import { temporaryFolder } from "../platform/support.js";

const ROOT = join(import.meta.dirname, "../..");
const KINDS = ["alarm", "api", "coordinator", "ingest", "operator"];
const node = (args: string[], cwd: string) => promisify(execFile)(process.execPath, args, { cwd });

async function copyOfPackage(...more: string[]) {
  const folder = await realpath(await temporaryFolder());
  for (const path of ["package.json", "esbuild.config.mjs", ...more]) {
    await cp(join(ROOT, path), join(folder, path), { recursive: true });
  }
  await symlink(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return folder;
}

function addBuild(folder: string) {
  return cp(join(inject("compiledPackage"), "dist"), join(folder, "dist"), { recursive: true });
}

test("running it bundles the job of serverless.yml with its own settings, and says where", async () => {
  const folder = await copyOfPackage("serverless.yml", "examples/page-views");
  await addBuild(folder);
  const config = join(folder, "esbuild.config.mjs");
  const settings = await readFile(config, "utf8");
  await writeFile(config, settings.replace("export default {", '$& footer: { js: "// marked" },'));

  const { stdout } = await node(["esbuild.config.mjs"], folder);
  expect((await readdir(join(folder, ".serverless/weirflow"))).sort()).toEqual(KINDS);
  for (const kind of KINDS) {
    expect(stdout).toContain(`  .serverless/weirflow/${kind} (`);
    const code = await readFile(join(folder, ".serverless/weirflow", kind, "index.mjs"), "utf8");
    expect([kind, code.includes("// marked"), code.includes('"page-views"')]).toEqual([kind, true, kind !== "alarm"]);
  }
});

test("running it says what to do where there is no build, or no example", async () => {
  const folder = await copyOfPackage();
  await symlink("esbuild.config.mjs", join(folder, "link.mjs"));
  const failure = (text: string) => ({ code: 1, stderr: expect.stringContaining(text) });
  await expect(node(["link.mjs"], folder)).rejects.toMatchObject(failure("npm run build"));
  await addBuild(folder);
  await expect(node(["esbuild.config.mjs"], folder)).rejects.toMatchObject(failure("serverless package"));
});

test("importing it builds nothing", async () => {
  const script = 'import settings from "./esbuild.config.mjs"; console.log(settings.format);';
  const result = await node(["--input-type=module", "-e", script, "no-such-file"], await copyOfPackage());
  expect(result).toEqual({ stdout: "esm\n", stderr: "" });
});
