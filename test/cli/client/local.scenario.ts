import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { counterSource, eventually, saveJob, spawnDev, whenReady } from "../../local/dev/support.js";
import { temporaryFolder } from "../../platform/support.js";
import { jsonLines, useCli } from "../support.js";

const cli = useCli();

test("the commands operate a local job from start to end", async () => {
  const cwd = await temporaryFolder();
  await saveJob(cwd, counterSource({ state: 'ttl: "1h"' }));
  const dev = await whenReady(spawnDev(cli, cwd));
  const run = (...args: string[]) => cli.run([...args, "--url", dev.url], { cwd });
  const succeed = async (...args: string[]) => {
    const { code, stdout, stderr } = await run(...args);
    expect(code, stderr).toBe(0);
    return stdout.trim();
  };
  await writeFile(join(cwd, "in.csv"), "key\na\nb\na\n");

  const tail = cli.start(["tail", "out", "--url", dev.url]);
  const sendFile = () => succeed("send", "in", "in.csv", "--idempotency-key", "monday");
  expect([await sendFile(), await sendFile()]).toEqual(["Sent 3 records.", "Sent 3 records."]);
  const savepoint = await succeed("savepoint", "--to", "data/blobs/savepoints/daily");
  expect(savepoint).toContain(join(cwd, "data/blobs/savepoints/daily"));
  expect(await succeed("rescale", "count=3")).toBe("The job is running at in=1 count=3 out=1.");
  expect(await run("rescale", "in=3")).toMatchObject({ code: 0, stderr: expect.stringContaining('"in" stays at 1') });
  expect(await run("rescale", "in=0")).toMatchObject({ code: 1, stderr: expect.stringContaining('"in=0" is no') });
  const stopped = JSON.parse(await succeed("stop", "--json"));
  await succeed("send", "in", "--record", '{"key":"a"}', "--record", "{}");
  expect(await run("savepoint")).toMatchObject({ code: 1, stderr: expect.stringContaining("Resume it first") });
  await succeed("resume");
  await eventually(() => expect(jsonLines(tail.output.stdout)).toContainEqual({ key: "a", total: 3 }));
  expect(jsonLines(tail.output.stdout)).toHaveLength(4);

  const [status, letters, mistyped] = await Promise.all([
    succeed("status"),
    succeed("dead-letters"),
    run("tail", "ot"),
  ]);
  expect(status).toMatch(/^counter \(\w{32}\) has been RUNNING.*\ncount +3 .*would have cost about \$0\.\d+\.$/s);
  expect(status).toContain(`Savepoints, newest first:\n  ${stopped.location}\n  ${savepoint}`);
  expect(letters).toMatch(/ in: \{\}\n.*key is undefined/);
  expect(mistyped).toMatchObject({ code: 1, stderr: expect.stringContaining('The choices are "out"') });

  await succeed("restore", savepoint, "--parallelism", "2");
  await dev.reaches("a", 3);
  expect(await run("state", "count", "total", "a")).toMatchObject({
    stdout: "3\n",
    stderr: expect.stringContaining("It expires at"),
  });
  await succeed("cancel");
  expect(JSON.parse(await succeed("status", "--json"))).toMatchObject({ state: "CANCELED" });
});
