import { suite } from "../../vitest.config.js";

// The first run downloads Flink.
export default suite({ include: ["test/flink/*.flink.ts"], testTimeout: 600_000, hookTimeout: 1_800_000 });
