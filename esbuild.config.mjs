// How weirflow bundles a job into functions. The Serverless plugin and local runs both build with these settings.
// In a clone, `node esbuild.config.mjs` bundles the job of serverless.yml, with the engine as it was last built.
import { existsSync, realpathSync } from "node:fs";
import { fileURLToPath } from "node:url";

/**
 * The SDK's ES modules can be shaken, which takes a third off a cold start. Other packages resolve as in Node, since
 * some change their exports with the format.
 * @type {import("esbuild").Plugin}
 */
const awsSdkAsModules = {
  name: "aws-sdk-as-modules",
  setup(build) {
    build.onResolve({ filter: /^@(aws-sdk|smithy)\/[^/]+$/ }, async ({ path, kind, resolveDir }) => {
      const found = await build.resolve(`${path}/dist-es/index.js`, { kind, resolveDir });
      return found.errors.length > 0 || found.external ? undefined : found;
    });
  },
};

/** @type {import("esbuild").BuildOptions} */
export default {
  bundle: true,
  platform: "node",
  target: "node20.19",
  // A job may await at its top level, which CommonJS cannot.
  format: "esm",
  banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  define: { __dirname: "import.meta.dirname", __filename: "import.meta.filename" },
  // In a single file, all that a dynamic import reaches would be kept whole and parsed at each cold start.
  splitting: true,
  sourcemap: "linked",
  // Node parses the map at every cold start, and needs only the positions.
  sourcesContent: false,
  // Names stay, for stack traces.
  minifyWhitespace: true,
  lineLimit: 500,
  legalComments: "none",
  plugins: [awsSdkAsModules],
};

const [, script = ""] = process.argv;
if (existsSync(script) && realpathSync(script) === fileURLToPath(import.meta.url)) {
  const command = new URL("dist/src/cli/bundle-example.js", import.meta.url);
  if (existsSync(command)) {
    // Not awaited: it imports these settings, and so waits for this file to end.
    import(command.href);
  } else {
    console.error('weirflow is not built yet. Run "npm run build" first.');
    process.exitCode = 1;
  }
}
