import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^weirflow$/, replacement: source("src/index.ts") },
      { find: /^weirflow\/testing$/, replacement: source("src/testing/index.ts") },
      { find: /^weirflow\/snapshots$/, replacement: source("src/state-processor/index.ts") },
    ],
  },
  test: {
    include: ["test/**/*.test.ts", "examples/**/*.test.ts"],
    // Bundles that a test builds are loaded by Node itself, as they are outside tests.
    server: { deps: { external: [/\/weirflow-[^/]+\/.*\.mjs$/] } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    env: {
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
      AWS_EC2_METADATA_DISABLED: "true",
      AWS_ACCESS_KEY_ID: "local",
      AWS_SECRET_ACCESS_KEY: "local",
    },
  },
});
