import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { inject, onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

interface Options {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
}

/** The real command, from the package that test/support/compile.ts has compiled for this run. */
export function useCli() {
  /** `output` fills as the command runs. A command that outlives its test is killed. */
  function start(args: string[], { cwd = ROOT, env }: Options = {}) {
    const main = join(inject("compiledPackage"), "dist/src/cli/main.js");
    const child = spawn(process.execPath, [main, ...args], { cwd, env: { ...process.env, ...env } });
    onTestFinished(() => void child.kill("SIGKILL"));
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) {
      child[name].setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    child.stdin.on("error", () => {});
    const ended = once(child, "close").then(([code]) => ({ code: code as number | null, ...output }));
    return { child, output, ended };
  }

  function run(args: string[], { stdin = "", ...options }: Options & { stdin?: string } = {}) {
    const { child, ended } = start(args, options);
    child.stdin.end(stdin);
    return ended;
  }

  return { start, run };
}

export const jsonLines = (text: string) => text.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
