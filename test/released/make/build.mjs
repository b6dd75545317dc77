import { readFileSync, realpathSync } from "node:fs";
import { register } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { filesIn } from "../archive.mjs";

/** The release that makes the fixtures. From now on, "weirflow" is this one. */
export function openBuild(checkout) {
  const folder = realpathSync(checkout);
  const manifest = join(folder, "package.json");
  register("./resolve-hook.mjs", import.meta.url, { data: pathToFileURL(manifest).href });
  const modules = filesIn(join(folder, "dist"))
    .filter((name) => name.endsWith(".js"))
    .map((name) => join(folder, "dist", name));

  /** By its name alone, since files move between releases. */
  async function internal(name) {
    const declaration = new RegExp(`^export (async )?(function|class|const) ${name}\\b`, "m");
    const found = modules.filter((file) => declaration.test(readFileSync(file, "utf8")));
    if (found.length !== 1) throw new Error(`${found.length} modules in ${folder}/dist export ${name}, not one.`);
    return (await import(pathToFileURL(found[0])))[name];
  }

  return {
    folder,
    command: join(folder, JSON.parse(readFileSync(manifest, "utf8")).bin.weirflow),
    internal,
    internals: async (...names) =>
      Object.fromEntries(await Promise.all(names.map(async (name) => [name, await internal(name)]))),
    handler: async (kind) => (await import(pathToFileURL(join(folder, `dist/handlers/${kind}.js`)))).createHandler,
  };
}
