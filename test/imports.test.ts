import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path/posix";
import { expect, test } from "vitest";

/** From the entry points down. A file may import from its own layer and from those below. */
const LAYERS = [
  ["src/cli"],
  ["src/dashboard"],
  ["infra"],
  ["src/local"],
  ["src/bundle"],
  ["handlers"],
  ["src/index.ts"],
  ["src/testing"],
  ["src/state-processor"],
  ["src/http"],
  ["src/connectors"],
  ["src/coordinator"],
  ["src/runtime"],
  ["src/log"],
  ["src/job"],
  ["src/operators"],
  ["src/snapshots"],
  ["src/state"],
  ["src/codec"],
  ["src/platform"],
  ["src/util"],
];

const root = join(import.meta.dirname, "..");
const within = (file, places) => places.some((place) => file === place || file.startsWith(`${place}/`));
const layerOf = (file) => LAYERS.findIndex((places) => within(file, places));

const files = ["src", "handlers", "infra"].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => join(folder, name)),
);

const imports = files.flatMap((file) =>
  [
    ...readFileSync(join(root, file), "utf8").matchAll(
      /(?:^(?:import|export|\}).* from |^import |\bimport\()"([^"]+)"/gm,
    ),
  ].map(([, target]) => ({
    file,
    target: target.startsWith(".") ? relative(".", join(dirname(file), target)).replace(/\.js$/, ".ts") : target,
  })),
);

test("every file is in a layer", () => {
  expect(imports.length).toBeGreaterThan(files.length);
  expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
});

test("imports point one way", () => {
  expect(imports.filter(({ file, target }) => files.includes(target) && layerOf(target) < layerOf(file))).toEqual([]);
});

test("the engine reaches the world only through the ports", () => {
  const engine = ["coordinator", "runtime", "log", "job", "operators", "snapshots", "state", "codec"].map(
    (name) => `src/${name}`,
  );
  const isOutside = (target) =>
    /^(@aws-sdk|@smithy)\/|^node:(fs|https?|net|timers|child_process)/.test(target) ||
    within(target, ["src/platform/aws", "src/platform/folder", "src/platform/memory", "src/platform/system.ts"]);
  expect(imports.filter(({ file, target }) => within(file, engine) && isOutside(target))).toEqual([]);
  const readsTheWorld = (file) =>
    /Date\.now\(|Math\.random\(|randomUUID|process\.env/.test(readFileSync(join(root, file), "utf8"));
  expect(files.filter((file) => within(file, engine) && readsTheWorld(file))).toEqual([]);
});

test("only adapters import an AWS client", () => {
  const adapters = ["src/platform/aws", "src/local", "src/connectors", "src/cli/client", "infra"];
  expect(imports.filter(({ file, target }) => target.startsWith("@aws-sdk/") && !within(file, adapters))).toEqual([]);
});
