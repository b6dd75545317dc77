// All that users can name, as sorted lines, and the release's own programs, which have to go on compiling.
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { filesIn, packFolder, writeArchive } from "../archive.mjs";
import { commandSurface } from "../surface/commands.mjs";
import { optionSurface, pluginSurface } from "../surface/options.mjs";
import { fieldSurface, routeSurface } from "../surface/routes.mjs";
import { stackSurface } from "../surface/stack.mjs";
import { typeSurface } from "../surface/types.mjs";

const PROGRAMS = /^examples\/[^/]+\/job\.ts$|\/(own-backend|named)\.ts$/;

export async function make(build, output) {
  const help = (args) => execFileSync(process.execPath, [build.command, ...args, "--help"], { encoding: "utf8" });
  const engine = await build.internals("createApi", "createIngest", "memoryPlatform", "resolveJob");
  const plugin = await build.internals("readOptions", "deploymentOf", "jobFunctions", "completeTemplate");
  const surface = {
    types: typeSurface(build.folder),
    options: await optionSurface(),
    commands: await commandSurface(help),
    routes: routeSurface(engine),
    fields: fieldSurface(build.folder),
    plugin: await pluginSurface(plugin),
    stack: stackSurface(plugin),
  };
  mkdirSync(join(output, "surface"));
  for (const [name, lines] of Object.entries(surface)) {
    writeFileSync(join(output, `surface/${name}.txt`), `${[...new Set(lines)].sort().join("\n")}\n`);
  }

  const files = ["examples", "test"].flatMap((top) => filesIn(join(build.folder, top)).map((name) => `${top}/${name}`));
  const programs = files.filter((name) => PROGRAMS.test(name) && !name.includes("node_modules"));
  writeArchive(join(output, "programs.json.gz"), packFolder(build.folder, programs));
}
