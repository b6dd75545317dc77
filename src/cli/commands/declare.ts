import type { Command } from "commander";

export interface Help {
  /** For the list of commands. */
  readonly summary: string;
  readonly details: string;
  readonly examples: readonly [string, ...string[]];
}

export function declare(program: Command, name: string, { summary, details, examples }: Help): Command {
  const lines = ["", "Examples:", ...examples.map((example) => `  ${example}`)];
  return program.command(name).summary(summary).description(details).addHelpText("after", lines.join("\n"));
}
