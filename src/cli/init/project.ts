import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { OWN_FOLDER, OWN_MANIFEST } from "../../util/own-package.js";

const STARTER = join(OWN_FOLDER, "examples/starter");
/** Leaves room for the stage and an operator in the name of a function. */
const MAX_NAME_CHARS = 24;

/** The versions that weirflow itself is tested with. */
export const TOOLS: Readonly<Record<string, string>> = {
  "@types/node": OWN_MANIFEST.devDependencies["@types/node"]!,
  serverless: OWN_MANIFEST.devDependencies.serverless!,
  typescript: OWN_MANIFEST.devDependencies.typescript!,
  vitest: OWN_MANIFEST.devDependencies.vitest!,
};

const TSCONFIG = {
  compilerOptions: {
    target: "es2023",
    // A job is bundled, so this works whether or not package.json says "type": "module".
    module: "preserve",
    types: ["node"],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  },
};

/** The folder's name, in a form that npm, the Serverless CLI and CloudFormation all take. */
export function projectName(folder: string): string {
  const plain = basename(folder).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const name = (plain.match(/[a-z].*/s)?.[0].match(/[a-z0-9]+/g) ?? []).join("-");
  const short = name.slice(0, MAX_NAME_CHARS).replace(/-$/, "");
  // npm lets no package depend on its own name.
  return short === "" || short === "weirflow" ? "my-job" : short;
}

/** Each file's name and text. */
export async function projectFiles(name: string, weirflowSpec: string): Promise<Map<string, string>> {
  const starter = (file: string): Promise<string> => readFile(join(STARTER, file), "utf8");
  return new Map([
    ["job.ts", (await starter("job.ts")).replace('"starter"', `"${name}"`)],
    ["job.test.ts", await starter("job.test.ts")],
    ["hits.jsonl", await starter("hits.jsonl")],
    ["serverless.yml", serviceOf(name)],
    ["package.json", jsonText(manifestOf(name, weirflowSpec))],
    ["tsconfig.json", jsonText(TSCONFIG)],
    [".gitignore", "node_modules/\n.serverless/\n.weirflow/\n"],
  ]);
}

function serviceOf(name: string): string {
  return `service: "${name}"

provider:
  name: aws
  region: us-east-1
  logs:
    # Lambda logs its own lines only for invocations that fail, since CloudWatch bills each byte.
    lambda: { logFormat: JSON, systemLogLevel: WARN }

plugins:
  - weirflow/serverless

custom:
  weirflow:
    job: ./job.ts
    # Only what the alarms watch is a billed metric. "all" adds each operator's, at $0.30 a month each.
    metrics: alarms
`;
}

function manifestOf(name: string, weirflow: string): object {
  return {
    name,
    private: true,
    type: "module",
    scripts: { test: "tsc && vitest run", dev: "weirflow dev job.ts", deploy: "serverless deploy" },
    dependencies: { weirflow },
    devDependencies: TOOLS,
  };
}

function jsonText(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
