import { expect, test } from "vitest";
import { useCli } from "./support.js";

const cli = useCli();

test("every command has help with an example, and --json if it prints data", { timeout: 600_000 }, async () => {
  const { stderr } = await cli.run(["stat"]);
  const names = /^The commands are (.*)\.$/m.exec(stderr)[1].split(", ");
  expect(names).toContain("inspect");
  for (const name of names) {
    const { stdout } = await cli.run([name, "--help"]);
    expect(stdout).toMatch(`Examples:\n  weirflow ${name}`);
    expect(stdout.includes("\n  --json "), name).toBe(name !== "init" && name !== "ui");
  }
});
