import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadJob } from "../../src/bundle/load-job.js";
import { WeirflowError } from "../../src/util/errors.js";
import { temporaryFolder } from "../platform/support.js";

const IMPORTS = 'import { defineJob, sinks, sources } from "weirflow";';
const define = (name: string) =>
  `defineJob({ name: ${name} }, (job) => { job.source("in", sources.http<string>()).sink("out", sinks.log()); })`;

async function jobFile(...lines: string[]) {
  const file = join(await temporaryFolder(), "my job.ts");
  await writeFile(file, lines.join("\n"));
  return file;
}

test("loads TypeScript that awaits and imports, where weirflow is not installed, and sees a change", async () => {
  const file = await jobFile(IMPORTS, 'import { name } from "./name";', `export default ${define("await name")};`);
  const nameFile = join(file, "../name.ts");
  await writeFile(nameFile, 'export const name = Promise.resolve("first");');
  const { job, inputs } = await loadJob(file);
  expect(job.name).toBe("first");
  expect(inputs).toEqual(expect.arrayContaining([file, nameFile]));

  await writeFile(nameFile, 'export const name = "second";');
  expect((await loadJob(file)).job.name).toBe("second");
});

test("loads a CommonJS package that requires a part of Node", async () => {
  const file = await jobFile(IMPORTS, 'import name from "old";', `export default ${define("name")};`);
  await mkdir(join(file, "../node_modules/old"), { recursive: true });
  await writeFile(join(file, "../node_modules/old/index.js"), 'module.exports = require("path").basename("a/b");');
  expect((await loadJob(file)).job.name).toBe("b");
});

test.each([
  ["a syntax error", [IMPORTS, "const = 1;"], /does not compile.\n.*my job\.ts:2:7: .*\n {4}const = 1;/],
  ["a missing package", ['import "left-out";'], /Could not resolve "left-out"\. Install that package/],
  ["a mistyped import", ['import { defineJobs } from "weirflow";', "defineJobs();"], /No matching export.*defineJobs/],
  ["no export", [IMPORTS], /has no default export\. A job file ends with/],
  ["only a named export", [IMPORTS, `export const mine = ${define('"a"')};`], /Make "mine" its default export/],
  ["another default export", ["export default {};"], /default export of .* is not a job/],
  ["a faulty graph", [IMPORTS, 'export default defineJob({ name: "a" }, () => {});'], /Cannot load .* has no source/],
])("refuses %s", async (_, lines, message) => {
  const error = await loadJob(await jobFile(...lines)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(WeirflowError);
  expect(error.message).toMatch(message);
});

test("refuses a missing file and a folder", async () => {
  await expect(loadJob("nowhere.ts")).rejects.toThrow('There is no file "nowhere.ts"');
  await expect(loadJob(await temporaryFolder())).rejects.toThrow("is a folder");
});
