import pMap from "p-map";

/** Commands, arguments, flags and their choices. `help(args)` gives what the command prints for them and `--help`. */
export async function commandSurface(help) {
  const overview = await help([]);
  const commands = [
    ...overview
      .split("\nCommands:")[1]
      .split("\n\n")[0]
      .matchAll(/^ {2}([\w-]+)/gm),
  ]
    .map(([, name]) => name)
    .filter((name) => name !== "help");
  const surfaceOf = async (name) => linesOf(`weirflow ${name}`, await help([name]));
  return [...linesOf("weirflow", overview), ...(await pMap(commands, surfaceOf, { concurrency: 2 })).flat()];
}

function linesOf(command, help) {
  const operands = /^Usage: .*/m.exec(help)[0].match(/<.*?>|\[(?!options]).*?]/g) ?? [];
  const lines = operands.flatMap((operand, index) => {
    const traits = ["", operand.startsWith("[") && " is optional", operand.includes("...") && " may repeat"];
    return traits.flatMap((trait) => (trait === false ? [] : `${command} argument ${index + 1}${trait}`));
  });
  // A flag's description goes on in the lines that are indented further.
  for (const [text, names, value = ""] of help.matchAll(/^ {2}((?:-\w, )?--[\w-]+)( [<[]\S+)?.*(\n {3,}.*)*/gm)) {
    const choices = /\(choices:([^)]*)/.exec(text)?.[1].match(/"[^"]*"/g) ?? [];
    for (const flag of names.split(", ")) {
      lines.push(
        `${command} ${flag}${value && " <value>"}`,
        ...choices.map((choice) => `${command} ${flag} ${choice}`),
      );
    }
  }
  return [command, ...lines];
}
