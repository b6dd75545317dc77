import type { Command } from "commander";
import { ALWAYS_JSON, httpUrl } from "../flags.js";
import type { InspectFlags } from "../inspect.js";
import { declare, type Help } from "./declare.js";

const HELP: Help = {
  summary: "print the state in a savepoint or checkpoint",
  details: "Prints the state and the timers in a snapshot as JSON lines. It needs no job code and only reads.",
  examples: [
    "weirflow inspect after-monday",
    "weirflow inspect s3://backups/page-views/before-upgrade --operator count --key /index.html",
  ],
};

export function inspectCommand(program: Command): void {
  declare(program, "inspect", HELP)
    .argument("<snapshot>", "a folder, or s3://bucket/prefix")
    .option("--operator <uid>", "only this operator")
    .option("--state <name>", "only this state")
    .option("--key <key>", 'only this key: alice, 42 or ["eu",42]')
    .option("--internal", "also the idempotency keys that the sources remember")
    .option("--endpoint <url>", "use the S3 behind this URL, with dummy credentials", httpUrl)
    .option(...ALWAYS_JSON)
    .action(async (location: string, flags: InspectFlags) => (await import("../inspect.js")).inspect(location, flags));
}
