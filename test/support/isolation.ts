import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const ROOT = join(import.meta.dirname, "../..");
const CHANGES_ITS_PROCESS = /vi\.(mock|doMock|stubEnv|stubGlobal|resetModules)\(|mockClient\(|spyOn\(\w+\.prototype/;

/** The test files that replace a module, a prototype or the environment, themselves or through a helper. */
export function filesToIsolate() {
  return readdirSync(join(ROOT, "test"), { recursive: true, encoding: "utf8" })
    .map((path) => `test/${path}`)
    .filter((path) => path.endsWith(".test.ts") && !path.includes("/node_modules/") && changesItsProcess(path));
}

function changesItsProcess(path: string, seen = new Set<string>()): boolean {
  if (seen.has(path) || !path.startsWith("test/") || !existsSync(join(ROOT, path))) return false;
  seen.add(path);
  const text = readFileSync(join(ROOT, path), "utf8");
  const helpers = [...text.matchAll(/ from "(\.[^"]+)\.js";/g)].map(([, name]) => join(dirname(path), `${name}.ts`));
  return CHANGES_ITS_PROCESS.test(text) || helpers.some((helper) => changesItsProcess(helper, seen));
}
