// Compiles one TypeScript file of this folder and runs it: node bench/run.mjs FILE [ARGUMENTS]
// It is bundled, as in Lambda, because the loaders that run TypeScript in place slow the engine down.
import { readFile, rm } from "node:fs/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";

const fromHere = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Each module keeps its own URL, by which it finds the files beside it. */
const ownUrls = {
  name: "own-urls",
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, async ({ path }) => {
      const source = await readFile(path, "utf8");
      return { loader: "ts", contents: source.replace(/import\.meta\.url/g, `"${pathToFileURL(path)}"`) };
    });
  },
};

const [entry] = process.argv.splice(2, 1);
const outfile = fromHere(`../node_modules/.cache/weirflow-bench/${process.pid}.mjs`);
await build({
  entryPoints: [fromHere(entry)],
  outfile,
  bundle: true,
  packages: "external",
  alias: { weirflow: fromHere("../src/index.ts") },
  platform: "node",
  target: "node20.19",
  format: "esm",
  plugins: [ownUrls],
});
process.env.AWS_EC2_METADATA_DISABLED = "true";
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
await import(pathToFileURL(outfile).href).finally(() => rm(outfile));
