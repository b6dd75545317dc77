import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { jsonLines, useCli } from "../../cli/support.js";
import { temporaryFolder } from "../../platform/support.js";
import { SLOW, saveJob, spawnDev, whenReady } from "./support.js";

// Users' data folders hold what these do. If this fails, fix the code: never make a fixture again.

const cli = useCli();

async function unpack(name: string) {
  const folder = await temporaryFolder();
  const files = JSON.parse(String(gunzipSync(await readFile(join(import.meta.dirname, "../../fixtures", name)))));
  for (const [path, content] of Object.entries<string>(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), content, "base64");
  }
  return folder;
}

test.each(["dev-folder-v1.json.gz"])("the job that %s holds goes on, under changed code", SLOW, async (name) => {
  const folder = await unpack(name);
  // Only the code that the folder keeps can stop the job for this upgrade.
  await saveJob(folder, (await readFile(join(folder, "job.ts"), "utf8")).replace("parallelism: 1", "parallelism: 2"));
  const dev = await whenReady(spawnDev(cli, folder));
  await dev.send({ key: "a" }, { key: "b" });
  await dev.reaches("a", 3);
  await dev.reaches("b", 2);
  expect((await dev.get("/jobs/counter")).vertices[1]).toMatchObject({ name: "count", parallelism: 2 });

  const { savepoints } = await dev.get("/jobs/counter/savepoints");
  const { stdout, stderr } = await cli.run(["inspect", savepoints.at(-1).location]);
  const totals = Object.fromEntries(jsonLines(stdout).map(({ key, value }) => [key, value]));
  expect(totals, stderr).toEqual({ a: 1, b: 1 });
});
