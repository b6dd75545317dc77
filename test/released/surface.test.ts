import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { deploymentOf } from "../../infra/deployment.js";
import { jobFunctions } from "../../infra/functions.js";
import { readOptions } from "../../infra/serverless/read-options.js";
import { completeTemplate } from "../../infra/template/index.js";
import { createApi } from "../../src/http/api.js";
import { createIngest } from "../../src/http/ingest.js";
import { resolveJob } from "../../src/job/resolve.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { useCli } from "../cli/support.js";
import { root, userProject } from "../types/user-project.js";
import { readArchive, unpackFolder } from "./archive.mjs";
import { fixtureOf, RELEASES } from "./releases.js";
import { commandSurface } from "./surface/commands.mjs";
import { optionSurface, pluginSurface } from "./surface/options.mjs";
import { fieldSurface, routeSurface } from "./surface/routes.mjs";
import { stackSurface } from "./surface/stack.mjs";
import { typeSurface } from "./surface/types.mjs";

const cli = useCli();
const { folder, compile } = userProject();

const TODAY = {
  types: (recorded) => typeSurface(join(folder, "node_modules/weirflow"), recorded),
  options: optionSurface,
  commands: () => commandSurface(async (args) => (await cli.run([...args, "--help"])).stdout),
  routes: () => routeSurface({ createApi, createIngest, memoryPlatform, resolveJob }),
  fields: () => fieldSurface(root),
  plugin: () => pluginSurface({ readOptions }),
  stack: () => stackSurface({ readOptions, deploymentOf, jobFunctions, completeTemplate }),
};

describe.each(RELEASES)("of the public surface of %s", (release) => {
  test.each(Object.keys(TODAY))("nothing in %s.txt has gone", async (name) => {
    const recorded = readFileSync(fixtureOf(release, `surface/${name}.txt`), "utf8")
      .trim()
      .split("\n");
    const today = new Set(await TODAY[name](recorded));
    expect(recorded.filter((line) => !today.has(line))).toEqual([]);
  });

  test("the programs that were written against it still compile", () => {
    const programs = readArchive(fixtureOf(release, "programs.json.gz"));
    unpackFolder(programs, join(folder, release));
    expect(compile(Object.keys(programs).map((name) => `${release}/${name}`))).toEqual([]);
  });
});
