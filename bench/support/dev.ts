import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { benchFile } from "./child.js";

/** Runs the command `weirflow dev` on a job below `bench/`, with an empty data folder, for as long as `use` takes. */
export async function withDev<T>(
  jobFile: string,
  onOutput: (value: unknown) => void,
  use: (url: string) => Promise<T>,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), "weirflow-bench-"));
  const command = ["../src/cli/main.ts", "dev", benchFile(jobFile), "--port", "0", "--data-dir", folder];
  const child = spawn(process.execPath, [benchFile("run.mjs"), ...command]);
  const closed = once(child, "close");
  createInterface(child.stdout).on("line", (line) => onOutput(JSON.parse(line)));
  try {
    const url = await new Promise<string>((resolve, reject) => {
      let text = "";
      child.stderr.on("data", (chunk) => {
        text += chunk;
        const [, address] = / at (http:\S+)\n/.exec(text) ?? [];
        if (address) resolve(address);
      });
      child.once("close", () => reject(new Error(`weirflow dev ended before it was ready.\n${text}`)));
    });
    return await use(url);
  } finally {
    child.kill("SIGINT");
    await closed;
    await rm(folder, { recursive: true, force: true });
  }
}
