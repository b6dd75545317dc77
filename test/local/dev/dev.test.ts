import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { jsonLines, useCli } from "../../cli/support.js";
import { counterSource, eventually, project, SLOW, spawnDev, whenReady } from "./support.js";

const cli = useCli();

test(
  "it serves the API, prints sink records, keeps its folder and port to itself, and ends on Ctrl-C",
  SLOW,
  async () => {
    const folder = await project(counterSource({ options: 'savepoints: { directory: "s3://backups/prod" }' }));
    const dev = await whenReady(spawnDev(cli, folder));
    await dev.send({ key: "a" }, { key: "a" }, {});
    await eventually(() => expect(jsonLines(dev.output.stdout).map(({ total }) => total)).toEqual([1, 2]));
    await eventually(() => expect(dev.output.stderr).toContain('Dead letters in "in": 1'));

    const { records, cursor } = await dev.get("/v1/jobs/counter/output?limit=1");
    expect(records).toMatchObject([{ sink: "out", value: { key: "a", total: 2 } }]);
    expect((await dev.get(`/jobs/counter/output?after=${cursor}`)).records).toEqual([]);
    const { usage, usd, month } = await dev.get("/jobs/counter/cost");
    expect(Math.min(usage.dynamodbWriteUnits, usage.lambdaInvocations, usd.total)).toBeGreaterThan(0);
    expect(Math.min(usage.dynamodbEntryWriteUnits, month.ownUsdPerMonth, month.byService.SQS)).toBeGreaterThan(0);
    expect((await dev.call("POST", "/v1/sources/in/records", ["x".repeat(7_000_000)])).status).toBe(413);
    expect((await dev.perform("savepoints")).location).toContain(join("data", "blobs", "savepoints"));
    await eventually(async () => expect((await dev.get("/jobs/counter/cost")).usage.s3Puts).toBeGreaterThan(0));

    const samePort = ["--port", new URL(dev.url).port];
    const rivals = await Promise.all([spawnDev(cli, folder).ended, spawnDev(cli, folder, "other", ...samePort).ended]);
    expect(rivals).toMatchObject([
      { code: 1, stderr: expect.stringContaining("another weirflow process") },
      { code: 1, stderr: expect.stringContaining("another program uses it") },
    ]);
    dev.child.kill("SIGINT");
    expect((await dev.ended).code).toBe(130);
  },
);

test.each([
  ["a newer format", "weirflow.json", '{"format":"weirflow-dev","version":2}', "from a newer weirflow"],
  ["a damaged marker", "weirflow.json", "{", "is damaged"],
  ["other files", "notes.txt", "", "holds other files"],
])("a data folder with %s is refused and left alone", async (_, name, content, message) => {
  const folder = await project(counterSource());
  await mkdir(join(folder, "data"));
  await writeFile(join(folder, "data", name), content);
  expect(await spawnDev(cli, folder).ended).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(await readdir(join(folder, "data"))).toEqual([name]);
});

test("a new job that does not load is named by its own file", async () => {
  const { code, stderr } = await spawnDev(cli, await project("export const x = 1;")).ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining('"job.ts" has no default export')]);
});

test.each([
  ["s3://backups/monday", "reaches no account"],
  ["monday", "There is no snapshot at"],
])("--from %s is refused before a data folder is made", async (place, message) => {
  const folder = await project(counterSource());
  const ended = await spawnDev(cli, folder, "data", "--from", place).ended;
  expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(await readdir(folder)).toEqual(["job.ts"]);
});
