import { existsSync } from "node:fs";
import { mkdir, realpath, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { hasCode } from "../../platform/folder/files.js";
import { quote } from "../../util/errors.js";
import { fileError } from "../files.js";
import { shellWord } from "../format.js";
import { print } from "../terminal.js";
import { projectIn, weirflowSpec } from "./dependency.js";
import { projectFiles, projectName, TOOLS } from "./project.js";

export interface InitFlags {
  readonly package?: string;
}

export async function init(dir: string, flags: InitFlags): Promise<void> {
  // A path in package.json is read from the real folder, and /tmp is a link on some systems.
  const folder = await realpath(dir).catch(() => resolve(dir));
  const project = await projectIn(folder);
  const spec = project?.declared.weirflow ?? (await weirflowSpec(folder, flags.package));
  const files = await projectFiles(projectName(folder), spec);

  await mkdir(folder, { recursive: true }).catch((error: unknown) => {
    throw fileError("make the folder", dir, error);
  });
  const written: string[] = [];
  const kept: string[] = [];
  for (const [name, text] of files) {
    // The new package.json has the one dependency of a bare one, so nothing is lost.
    const flag = name === "package.json" && project?.isBare ? "w" : "wx";
    ((await write(join(dir, name), text, flag)) ? written : kept).push(name);
  }

  const place = dir === "." ? "this folder" : quote(dir);
  const run = "npx weirflow run job.ts --input hits=hits.jsonl";
  const test =
    project && !project.isBare
      ? [...installsFor(project.declared, spec), "npx vitest run"]
      : ["npm install", "npm test"];
  const steps = [
    ...(folder === process.cwd() ? [] : [`cd ${shellWord(dir)}`]),
    // A run needs none of the tools, so it comes first where weirflow is already installed.
    ...(project?.isBare && existsSync(join(folder, "node_modules/weirflow")) ? [run, ...test] : [...test, run]),
    `npx serverless invoke local -f weirflow-operator-hits --data '{"path":"/"}'`,
    "npx weirflow dev job.ts    # with the dashboard",
    "npx serverless deploy      # to your AWS account",
  ];
  await print([
    ...(written.length > 0 ? [`Written to ${place}: ${written.join(", ")}`] : []),
    ...(kept.length > 0 ? [`Already there, and left unchanged: ${kept.join(", ")}`] : []),
    "",
    "Next:",
    ...steps.map((step) => `  ${step}`),
  ]);
}

/** False if the flag is "wx" and something of that name exists. */
async function write(path: string, text: string, flag: "w" | "wx"): Promise<boolean> {
  try {
    await writeFile(path, text, { flag });
    return true;
  } catch (error) {
    if (hasCode(error, "EEXIST")) return false;
    throw fileError("write", path, error);
  }
}

/** What a package.json of the user's own still lacks. */
function installsFor(declared: Readonly<Record<string, string>>, spec: string): string[] {
  const tools = Object.entries(TOOLS).filter(([name]) => !(name in declared));
  const words = tools.map(([name, version]) => shellWord(`${name}@${version}`));
  return [
    ...(declared.weirflow ? [] : [`npm install ${shellWord(spec)}`]),
    words.length > 0 ? `npm install --save-dev ${words.join(" ")}` : "npm install",
  ];
}
