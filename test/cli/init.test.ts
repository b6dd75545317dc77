import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { projectName, TOOLS } from "../../src/cli/init/project.js";
import { useCli } from "./support.js";

const GIT_URL = "git+https://example.com/team/weirflow.git#v0.1.0";

const cli = useCli();
let cwd: string;
beforeEach(async () => {
  cwd = await mkdtemp(join(tmpdir(), "init-"));
});
afterEach(() => rm(cwd, { recursive: true }));

const init = (...args: string[]) => cli.run(["init", ...args], { cwd });
const read = (path: string) => readFile(join(cwd, path), "utf8");

test("names the project after its folder, and a tarball by its path from there", async () => {
  await writeFile(join(cwd, "weirflow.tgz"), "");
  const { code, stdout } = await init("jobs/Page Views", "--package", "weirflow.tgz");
  expect(code).toBe(0);
  expect(stdout).toContain("Next:\n  cd 'jobs/Page Views'\n  npm install\n  npm test\n");
  const manifest = JSON.parse(await read("jobs/Page Views/package.json"));
  expect(manifest).toMatchObject({ name: "page-views", dependencies: { weirflow: "file:../../weirflow.tgz" } });
  expect(await read("jobs/Page Views/job.ts")).toContain('name: "page-views"');
  expect(await read("jobs/Page Views/serverless.yml")).toContain('service: "page-views"');
});

test("writes the settings that keep CloudWatch cheap, as in the repository's own serverless.yml", async () => {
  await init("page-views", "--package", GIT_URL);
  const own = await readFile(join(import.meta.dirname, "../../serverless.yml"), "utf8");
  const settings = (text: string) => text.slice(text.indexOf("provider:")).replace(/job: .*/, "");
  const written = await read("page-views/serverless.yml");
  expect(written).toMatch(/^ {4}metrics: alarms$/m);
  expect(written).toContain("lambda: { logFormat: JSON, systemLogLevel: WARN }");
  expect(settings(own)).toBe(settings(written));
});

test("overwrites nothing, and says what the user's own package.json lacks", async () => {
  const manifest = JSON.stringify({ dependencies: { weirflow: GIT_URL }, devDependencies: { typescript: "5" } });
  await writeFile(join(cwd, "package.json"), manifest);
  await writeFile(join(cwd, "job.ts"), "mine");
  const { stdout } = await init();
  expect([await read("package.json"), await read("job.ts")]).toEqual([manifest, "mine"]);
  expect(stdout).toContain("left unchanged: job.ts, package.json\n");
  expect(stdout).toMatch(/npm install --save-dev '@types\/node@\S+' serverless@npm:osls@4\.3\.1 vitest@\S+\n/);
  expect(await readdir(cwd)).toContain("serverless.yml");
});

test("completes a package.json that holds only weirflow, and puts the run before the install of the tools", async () => {
  await writeFile(join(cwd, "package.json"), JSON.stringify({ dependencies: { weirflow: GIT_URL } }));
  await mkdir(join(cwd, "node_modules/weirflow"), { recursive: true });
  const { stdout } = await init();
  expect(stdout).toMatch(/Next:\n {2}npx weirflow run .*\n {2}npm install\n {2}npm test\n/);
  expect(JSON.parse(await read("package.json"))).toMatchObject({
    scripts: { test: "tsc && vitest run" },
    dependencies: { weirflow: GIT_URL },
    devDependencies: TOOLS,
  });
});

test.each([
  { dependencies: { weirflow: GIT_URL }, name: "mine" },
  { dependencies: { weirflow: GIT_URL, zod: "4" } },
  { dependencies: { zod: "4" } },
  { devDependencies: { weirflow: GIT_URL } },
])("leaves a package.json that holds anything else: %j", async (manifest) => {
  await writeFile(join(cwd, "package.json"), JSON.stringify(manifest));
  expect((await init("--package", GIT_URL)).code).toBe(0);
  expect(await read("package.json")).toBe(JSON.stringify(manifest));
});

test("keeps a git URL as it is", async () => {
  await init("--package", GIT_URL);
  expect(JSON.parse(await read("package.json")).dependencies).toEqual({ weirflow: GIT_URL });
});

test.each([
  [[], "Cannot tell where weirflow was installed from. Give --package"],
  [["--package", "weirflow"], 'There is no "weirflow". Give --package'],
  [["--package", "^0.1.0"], 'There is no "^0.1.0". Give --package'],
])("never depends on a registry's weirflow, and writes nothing instead: %j", async (args, message) => {
  expect(await init("new", ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(await readdir(cwd)).toEqual([]);
});

test("refuses a file for a folder, and a package.json that is no JSON", async () => {
  await writeFile(join(cwd, "file"), "");
  expect((await init("file", "--package", GIT_URL)).stderr).toContain('Cannot make the folder "file"');
  await mkdir(join(cwd, "broken"));
  await writeFile(join(cwd, "broken/package.json"), "{");
  expect((await init("broken", "--package", GIT_URL)).stderr).toMatch(/Cannot read ".*package.json": .* Mend it/);
});

test.each([
  ["2024_Zählung (neu)", "zahlung-neu"],
  ["日本語", "my-job"],
  ["weirflow", "my-job"],
  ["the-longest-name-of-any-job", "the-longest-name-of-any"],
])("the folder %s gives the name %s", (folder, name) => {
  expect(projectName(join("/", folder))).toBe(name);
});
