import { defineConfig } from "vitest/config";
import { suite } from "../../vitest.config.js";

/** `--mode screenshot` takes the picture in docs/ instead of testing. */
export default defineConfig(({ mode }) =>
  suite({
    include: [mode === "screenshot" ? "test/dashboard/screenshot.ts" : "test/dashboard/*.browser.ts"],
    expect: { poll: { timeout: 60_000 } },
    maxWorkers: 1,
    testTimeout: 300_000,
  }),
);
