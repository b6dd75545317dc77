import { suite } from "../vitest.config.js";

// What takes too long for `npm test`: whole processes taken through many steps, and all of the simulator's seeds.
export default suite({
  include: ["test/**/*.scenario.ts", "test/simulation/simulation.test.ts"],
  testTimeout: 600_000,
});
