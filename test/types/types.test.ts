import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, userProject } from "./user-project.js";

const { folder, compile } = userProject();
for (const path of ["test/types", "test/state/own-backend.ts", "examples"]) {
  cpSync(join(root, path), join(folder, path), { recursive: true });
}

test("the compiler accepts the examples, a user's backend, and code that names the package's types", () => {
  const files = ["examples/*/job.ts", "test/state/own-backend.ts", "test/types/accepted.ts", "test/types/named.ts"];
  expect(compile(files)).toEqual([]);
});

test("it refuses each mistake in refused.ts", () => {
  const file = "test/types/refused.ts";
  const errors = compile([file]).map((message) => ({ at: /^[^,]*/.exec(message)![0], message }));
  const expected = readFileSync(join(root, file), "utf8")
    .split("\n")
    .map((line, index) => ({ at: `${file}(${index + 1}`, text: / \/\/ error: (.*)/.exec(line)?.[1] }))
    .flatMap(({ at, text }) => (text ? { at, message: expect.stringContaining(text) } : []));
  expect(errors).toEqual(expected);
});

test("the declarations are whole, show none of the engine's fields, and need no types of Node or AWS", () => {
  const file = "test/types/opaque.ts";
  expect(compile([file], { skipLibCheck: false, types: [] })).toEqual([]);
});

test("every @example of a doc comment compiles", async () => {
  const imports = [
    `import { ${Object.keys(await import("weirflow"))}, type Aggregator, type ParquetSchema, type Trigger } from "weirflow";`,
    'import { createHarness } from "weirflow/testing";',
    'import { readSnapshot, writeSavepoint } from "weirflow/snapshots";',
  ].join(" ");
  const sources = readdirSync(join(root, "src"), { recursive: true, encoding: "utf8" });
  const files = sources
    .filter((path) => path.endsWith(".ts"))
    .flatMap((path) => {
      const text = readFileSync(join(root, "src", path), "utf8");
      return [...text.matchAll(/@example\b(.*?)(?=\* @|\*\/)/gs)].map(([, code], index) => {
        const file = `${path.replace(/\W/g, "-")}-example-${index + 1}.ts`;
        writeFileSync(join(folder, file), imports + code.replace(/^ *\*/gm, ""));
        return file;
      });
    });
  expect(files.length).toBeGreaterThan(40);
  expect(compile([...files, "test/types/example-names.d.ts"], { noUnusedLocals: false })).toEqual([]);
});
