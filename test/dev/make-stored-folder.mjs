// Made test/fixtures/dev-folder-v1.json.gz: the files of a project whose `weirflow dev` was killed. When the data
// folder gets a new version, add a fixture, and keep the old ones as they are:
//
//     npm run build && node test/dev/make-stored-folder.mjs test/fixtures/dev-folder-v2.json.gz
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { gzipSync } from "node:zlib";

const MAIN = join(import.meta.dirname, "../../dist/src/cli/main.js");
const JOB = `import { defineJob, sinks, sources, valueState } from "weirflow";
export default defineJob({ name: "counter", parallelism: 1 }, (job) => {
  job.source("in", sources.http<{ key: string }>()).keyBy((record) => record.key).process("count", {
    state: { total: valueState<number>() },
    async onRecord(_record, ctx) {
      const total = ((await ctx.state.total.value()) ?? 0) + 1;
      ctx.state.total.update(total);
      ctx.emit({ key: ctx.key, total });
    },
  }).sink("out", sinks.log());
});
`;

const file = process.argv[2];
if (!file || existsSync(file)) throw new Error("Name a file that does not exist yet.");

const cwd = mkdtempSync(join(tmpdir(), "weirflow-"));
writeFileSync(join(cwd, "job.ts"), JOB);
const dev = spawn(process.execPath, [MAIN, "dev", "job.ts", "--port", "0", "--data-dir", "data"], { cwd });
try {
  const [greeting] = await once(createInterface(dev.stderr), "line");
  const url = /http:\S+/.exec(greeting)[0];
  const printed = createInterface(dev.stdout)[Symbol.asyncIterator]();
  const run = (...args) => execFileSync(process.execPath, [MAIN, ...args, "--url", url]);
  const count = (key) => {
    run("send", "in", "--record", JSON.stringify({ key }));
    return printed.next();
  };
  // In the state table and in a savepoint, and then only in the logs.
  await count("a");
  await count("b");
  run("savepoint");
  await count("a");
} finally {
  dev.kill("SIGKILL");
  await once(dev, "exit");
}

rmSync(join(cwd, "data/bundles"), { recursive: true });
const names = readdirSync(cwd, { recursive: true }).filter((name) => statSync(join(cwd, name)).isFile());
const files = names.sort().map((name) => [name, readFileSync(join(cwd, name), "base64")]);
writeFileSync(file, gzipSync(JSON.stringify(Object.fromEntries(files))));
rmSync(cwd, { recursive: true });
