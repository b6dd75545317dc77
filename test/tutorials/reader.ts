import { spawnSync } from "node:child_process";
import { access, readFile, rename, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { expect, vi } from "vitest";
import { ROOT, useCli } from "../cli/support.js";
import { whenReady } from "../local/dev/support.js";
import { patternOf, type Step } from "./steps.js";

const USUAL_URL = "http://127.0.0.1:8081";
/** These change nothing, so a reader repeats them until the job has caught up. */
const LOOKS = /^npx weirflow state |^curl \S+$/;

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 100_000, interval: 300 });

/**
 * Follows a tutorial's steps. It differs from a person in two ways: the packages are already installed above its folder,
 * and `weirflow dev` gets a free port.
 */
export class Reader {
  /** What the page says, and what stands in its place in this run. */
  readonly #values = new Map<string, string>();
  #dev: Awaited<ReturnType<typeof whenReady>> | undefined;
  #devRead = 0;
  #cwd: string;

  constructor(private readonly home: string) {
    this.#cwd = home;
  }

  async follow(step: Step): Promise<void> {
    if (step.kind === "command") return this.#type(step.command, step.shown);
    if (step.kind === "dev-prints") return this.#awaitDev(step.shown);
    const path = join(this.#cwd, step.file);
    let { text } = step;
    if (step.kind === "edit") {
      const before = await readFile(path, "utf8");
      expect(before).toContain(step.old);
      text = before.replace(step.old, () => step.text);
    }
    // All at once, because `dev` may be watching.
    await writeFile(`${path}.tmp`, text);
    await rename(`${path}.tmp`, path);
  }

  async #type(command: string, shown: string): Promise<void> {
    const devArguments = /weirflow (dev .*?)( &)?$/.exec(command)?.[1];
    if (devArguments) return this.#startDev(devArguments.split(" "), shown);
    if (command === "npm install") return;
    if (command.startsWith("npm install ")) return this.#dependOn(command.slice("npm install ".length));
    if (command.startsWith("cd ")) {
      this.#cwd = join(this.#cwd, command.slice(3));
      return;
    }
    const check = () => {
      const output = this.#run(command);
      if (!shown) return;
      const pattern = patternOf(this.#filled(shown));
      expect(output, command).toMatch(pattern);
      for (const [name, value] of Object.entries(pattern.exec(output)!.groups ?? {})) this.#values.set(name, value);
    };
    if (LOOKS.test(command)) await eventually(check);
    else check();
    if (command.includes("$!")) await this.#dev!.ended;
  }

  /** Writes to package.json what npm would. */
  async #dependOn(tarball: string): Promise<void> {
    await access(join(this.#cwd, tarball));
    const path = join(this.#cwd, "package.json");
    const manifest = JSON.parse(await readFile(path, "utf8"));
    await writeFile(path, JSON.stringify({ ...manifest, dependencies: { weirflow: `file:${tarball}` } }));
  }

  #run(command: string): string {
    const line = this.#filled(command)
      .replace(/^npx (weirflow (?:send|state|rescale|restore) .*)/, `$1 --url ${this.#dev?.url}`)
      .replace(/^npx /, "")
      .replace(/^curl /, "curl --silent --show-error --noproxy '*' ")
      .replace("$!", String(this.#dev?.child.pid));
    const script = `weirflow() { node "$HOME/node_modules/weirflow/dist/src/cli/main.js" "$@"; }; ${line}`;
    const env = {
      HOME: this.home,
      PATH: [join(ROOT, "node_modules/.bin"), process.env.PATH].join(delimiter),
      NO_COLOR: "1",
      AWS_EC2_METADATA_DISABLED: "true",
      npm_config_update_notifier: "false",
    };
    const options = { cwd: this.#cwd, env, encoding: "utf8", timeout: 200_000 } as const;
    const { stdout, stderr, status } = spawnSync("bash", ["-c", script], options);
    expect(status, `${command}\n${stdout}${stderr}`).toBe(0);
    return `${stdout}\n${stderr}`;
  }

  async #startDev(args: string[], shown: string): Promise<void> {
    this.#dev = await whenReady(useCli().start([...args, "--port", "0"], { cwd: this.#cwd }));
    this.#devRead = 0;
    this.#values.set(USUAL_URL, this.#dev.url);
    await this.#awaitDev(shown);
  }

  async #awaitDev(shown: string): Promise<void> {
    const { output } = this.#dev!;
    await eventually(() => expect(output.stderr.slice(this.#devRead)).toMatch(patternOf(this.#filled(shown))));
    this.#devRead = output.stderr.length;
  }

  #filled(text: string): string {
    return [...this.#values].reduce((filled, [name, value]) => filled.replaceAll(name, () => value), text);
  }
}
