import { execFile } from "node:child_process";
import { lstat, mkdir, mkdtemp, readdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { benchFile } from "../support/child.js";
import { atMost, type Comparison } from "../support/comparison.js";

const ROOT = resolve(benchFile(".."));
const exec = promisify(execFile);

/** The README's commands in an empty folder, with an empty npm cache for each way. It needs npm's registry. */
export const firstResult: Comparison = {
  name: "first-result",
  method: "measured",
  async run() {
    const scratch = await mkdtemp(join(tmpdir(), "weirflow-first-result-"));
    try {
      const { stdout } = await exec("npm", ["pack", "--silent", "--pack-destination", scratch], { cwd: ROOT });
      const tarball = join(scratch, stdout.trim().split("\n").at(-1)!);
      const ways = [
        await follow("tarball", tarball, scratch),
        await follow("git URL", `git+${pathToFileURL(ROOT)}`, scratch),
      ];
      return {
        tables: [ways.map(({ seconds }) => seconds), ways.map(({ megabytes }) => megabytes)],
        verdicts: ways.map(({ seconds }) =>
          atMost(`seconds to the first result from a ${seconds.from}`, seconds["to the first result"], 60),
        ),
      };
    } finally {
      await rm(scratch, { recursive: true, force: true });
    }
  },
};

async function follow(from: string, spec: string, scratch: string) {
  const home = await mkdtemp(join(scratch, "way-"));
  const [cwd, cache] = [join(home, "page-views"), join(home, "cache")];
  const modules = join(cwd, "node_modules");
  // `npm run` puts this repository's tools on the path, which a new user does not have.
  const PATH = process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter);
  const env = { ...process.env, PATH, npm_config_cache: cache, NO_COLOR: "1" };
  const timed = async (command: string, args: string[], wanted = ""): Promise<number> => {
    const start = performance.now();
    const { stdout } = await exec(command, args, { cwd, env });
    if (!stdout.includes(wanted)) throw new Error(`${command} ${args.join(" ")} did not print ${wanted}:\n${stdout}`);
    return (performance.now() - start) / 1000;
  };

  await mkdir(cwd);
  await writeFile(join(cwd, "package.json"), "{}\n");
  const install = await timed("npm", ["install", spec]);
  const init = await timed("npx", ["weirflow", "init"]);
  const run = await timed("npx", ["weirflow", "run", "job.ts", "--input", "hits=hits.jsonl"], '{"path":"/","views":2}');
  const atResult = await megabytesIn(modules);
  const tools = await timed("npm", ["install"]);
  const test = await timed("npm", ["test"], " passed");
  return {
    seconds: {
      from,
      "install, s": install,
      init,
      run,
      "to the first result": install + init + run,
      "install tools": tools,
      test,
      "to the passing test": install + init + run + tools + test,
    },
    megabytes: {
      from,
      "weirflow, MB of files": await megabytesIn(join(modules, "weirflow")),
      "node_modules at the result": atResult,
      "node_modules at the test": await megabytesIn(modules),
      "npm's cache": await megabytesIn(cache),
    },
  };
}

async function megabytesIn(folder: string): Promise<number> {
  let bytes = 0;
  for (const name of await readdir(folder, { recursive: true })) {
    const entry = await lstat(join(folder, name));
    if (entry.isFile()) bytes += entry.size;
  }
  return bytes / 1e6;
}
