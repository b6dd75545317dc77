import { fileURLToPath } from "node:url";
import { configDefaults, defineConfig, type ViteUserConfig } from "vitest/config";
import { filesToIsolate } from "./test/support/isolation.js";

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** What the suites have in common. Each says which files it holds. */
export function suite({ env, ...test }: NonNullable<ViteUserConfig["test"]>): ViteUserConfig {
  return {
    resolve: {
      alias: [
        { find: /^weirflow$/, replacement: source("src/index.ts") },
        { find: /^weirflow\/testing$/, replacement: source("src/testing/index.ts") },
        { find: /^weirflow\/snapshots$/, replacement: source("src/state-processor/index.ts") },
      ],
    },

    test: {
      globalSetup: "test/support/compile.ts",
      // Vitest would leave a core free, which on two cores is half of them.
      maxWorkers: "100%",
      // Bundles that a test builds are loaded by Node itself, as they are outside tests.
      server: { deps: { external: [/\/weirflow-[^/]+\/.*\.mjs$/] } },
      testTimeout: 120_000,
      hookTimeout: 120_000,
      env: {
        AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
        AWS_EC2_METADATA_DISABLED: "true",
        AWS_ACCESS_KEY_ID: "local",
        AWS_SECRET_ACCESS_KEY: "local",
        ...env,
      },
      ...test,
    },
  };
}

/** Each of these gets a new process. The others take turns in a few, which load the engine and the SDK only once. */
const ISOLATED = filesToIsolate();

export default defineConfig(
  suite({
    projects: [
      suite({
        name: "shared",
        include: ["test/**/*.test.ts", "examples/**/*.test.ts"],
        exclude: [...configDefaults.exclude, ...ISOLATED],
        isolate: false,
        globalSetup: [],
        env: { SIMULATION_SEEDS: "20" },
      }),
      suite({ name: "isolated", include: ISOLATED, globalSetup: [] }),
    ],
  }),
);
