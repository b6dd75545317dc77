import { cpSync, readFileSync } from "node:fs";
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
