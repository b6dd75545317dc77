import type { Command } from "commander";
import type { InitFlags } from "../init/init.js";
import { declare, type Help } from "./declare.js";

const HELP: Help = {
  summary: "start a project with a job, its test and serverless.yml",
  details:
    "Writes a job, its test, serverless.yml and what they need. It leaves existing files alone, except that it adds scripts and tools to a package.json that holds nothing but the dependency on weirflow.",
  examples: ["weirflow init page-views", "weirflow init --package ~/Downloads/weirflow-0.1.0.tgz"],
};

export function initCommand(program: Command): void {
  declare(program, "init", HELP)
    .argument("[dir]", "made if it does not exist", ".")
    .option("--package <spec>", "weirflow's tarball, folder or git URL (default: the one it was installed from)")
    .action(async (dir: string, flags: InitFlags) => (await import("../init/init.js")).init(dir, flags));
}
