import { once } from "node:events";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { holdAgainstSpec } from "../../http/openapi.js";
import { temporaryFolder } from "../../platform/support.js";

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 200_000, interval: 50 });

/** For a test that starts several processes. */
export const SLOW = { timeout: 600_000 };

/** Adds `step` to a key's total for each record. One with `wait` also sets a timer, and one with `fail` throws. */
export function counterSource({ step = 1, uid = "count", state = "", options = "", fails = true, more = "" } = {}) {
  return `import { defineJob, sinks, sources, valueState } from "weirflow";
export default defineJob({ name: "counter", batchWindow: 0, ${options} }, (job) => {
  const totals = job.source("in", sources.http<any>()).keyBy((record) => record.key).process("${uid}", {
    state: { total: valueState<number>({ ${state} }) },
    async onRecord(record, ctx) {
      if (record.fail && ${fails}) throw new Error("told to fail");
      if (record.wait) ctx.timers.processing.set(ctx.now() + record.wait);
      const total = ((await ctx.state.total.value()) ?? 0) + ${step};
      ctx.state.total.update(total);
      ctx.emit({ key: ctx.key, total });
    },
    onTimer: (_timer, ctx) => ctx.emit({ rang: ctx.key }),
  });
  totals.sink("out", sinks.log());
  ${more}
});
`;
}

/** All at once, as editors save. */
export async function saveJob(folder: string, source: string) {
  await writeFile(join(folder, "job.tmp"), source);
  await rename(join(folder, "job.tmp"), join(folder, "job.ts"));
}

/** A new folder with this job.ts. */
export async function project(source: string) {
  const folder = await temporaryFolder();
  await saveJob(folder, source);
  return folder;
}

export function spawnDev(cli, cwd: string, dataDir = "data", ...flags: string[]) {
  return cli.start(["dev", "job.ts", "--port", "0", "--data-dir", dataDir, ...flags], { cwd });
}

export async function kill9({ child }) {
  child.kill("SIGKILL");
  await once(child, "exit");
}

/** Resolves once the process has said where it listens. */
export async function whenReady(dev) {
  const urlOf = () => / at (http:\S+)\n/.exec(dev.output.stderr)?.[1];
  await eventually(() => expect(urlOf() ?? dev.child.exitCode).not.toBeNull());
  const url = urlOf();
  if (!url) throw new Error(dev.output.stderr);

  async function call(method: string, path: string, body?: unknown, headers = {}) {
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    const answer = { status: response.status, body: await response.json() };
    holdAgainstSpec(method, path, body, answer);
    return answer;
  }
  const get = async (path: string) => (await call("GET", path)).body;

  return {
    ...dev,
    url,
    call,
    get,
    send: async (...records: unknown[]) =>
      expect((await call("POST", "/sources/in/records", records)).status).toBe(202),
    reaches: (key: string, total: number) =>
      eventually(async () => expect((await get(`/jobs/counter/state/count/total?key=${key}`)).value).toBe(total)),
    async perform(path: string, body?: object) {
      const id = (await call("POST", `/jobs/counter/${path}`, body)).body["request-id"];
      return eventually(async () => {
        const { operation } = await get(`/jobs/counter/operations/${id}`);
        expect(operation).not.toBeNull();
        return operation;
      });
    },
    kill: () => kill9(dev),
  };
}
