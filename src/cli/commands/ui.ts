import type { Command } from "commander";
import type { UiFlags } from "../client/ui.js";
import { DEFAULT_PORT, portNumber, withTargetFlags } from "../flags.js";
import { declare, type Help } from "./declare.js";

const HELP: Help = {
  summary: "serve the dashboard of a deployed job",
  details: "Serves a job's dashboard on 127.0.0.1, and signs its requests with your AWS credentials.",
  examples: ["weirflow ui --stage prod", "weirflow ui --stack page-views-prod --region eu-west-1 --port 9000"],
};

export function uiCommand(program: Command): void {
  const command = declare(program, "ui", HELP).option("--port <n>", "0 takes a free one", portNumber, DEFAULT_PORT + 1);
  withTargetFlags(command).action(async (flags: UiFlags) => (await import("../client/ui.js")).ui(flags));
}
