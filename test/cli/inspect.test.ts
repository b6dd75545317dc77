import { readdir, truncate } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { type Entry, writeSavepoint } from "weirflow/snapshots";
import { useEmulators } from "../platform/support.js";
import { everyKind, savepointOf } from "../snapshots/support.js";
import { jsonLines, useCli } from "./support.js";

const cli = useCli();
const operator = "op";
const expiresAt = Date.now() + 1_000_000;
const alice: Entry[] = [
  { operator, key: "alice", timer: { domain: "event", time: 5000 } },
  { operator, state: "list", key: "alice", value: [1, 2] },
  { operator, state: "timed", key: "alice", value: 3, expiresAt },
];
const fortyTwos = ["42", 42].map((key) => ({ operator, state: "value", key, value: 1 }));
const add: Entry[] = [
  ...alice,
  ...fortyTwos,
  { operator, state: "map", key: ["eu", 42], value: new Map([["since", new Date(0)]]) },
  { operator, state: "split", subtask: 0, value: ["\u009b2J"] },
];
const content = { job: everyKind(), add };

test("prints every entry as a JSON line, with no control character", async () => {
  const { code, stdout, stderr } = await cli.run(["inspect", await savepointOf(content)]);
  expect(code).toBe(0);
  expect(jsonLines(stdout)).toHaveLength(add.length);
  expect(jsonLines(stdout)).toEqual(expect.arrayContaining([...alice, add[6]]));
  expect(stdout).not.toContain("\u009b");
  expect(stderr).toMatch(/^7 entries from a savepoint of "kinds", taken 2\S+\n$/);
});

test("--key finds every key that is spelled so", async () => {
  const folder = await savepointOf(content);
  const linesFor = async (key: string) => jsonLines((await cli.run(["inspect", folder, "--key", key])).stdout);
  expect(await linesFor("42")).toEqual(fortyTwos);
  expect(await linesFor('["eu",42]')).toEqual([{ ...add[5], value: [["since", "1970-01-01T00:00:00.000Z"]] }]);
});

test("leaves out the keys that a source remembers, unless it is asked for them", async () => {
  const seen = { operator: "in", state: "seen", key: [0, "request-1"], value: true, expiresAt };
  const folder = await savepointOf({ ...content, add: [...alice, seen] });
  const [plain, internal] = await Promise.all([
    cli.run(["inspect", folder]),
    cli.run(["inspect", folder, "--internal"]),
  ]);
  expect([jsonLines(plain.stdout), plain.stderr]).toEqual([alice, expect.stringMatching(/^3 entries/)]);
  expect(jsonLines(internal.stdout)).toEqual([seen, ...alice]);
});

test("fails with one message for a wrong operator or a file that is cut short", async () => {
  const folder = await savepointOf(content);
  expect(await cli.run(["inspect", folder, "--operator", "po"])).toEqual({
    code: 1,
    stdout: "",
    stderr: 'weirflow: The snapshot has no operator "po". Its operators are "in", "op", "out", "rules".\n',
  });
  const file = join(folder, (await readdir(folder)).find((name) => name !== "_metadata")!);
  await truncate(file, 20);
  const { code, stderr } = await cli.run(["inspect", folder]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(`${file} is damaged`)]);
});

describe("in S3", () => {
  const deploy = useEmulators();

  test("reads a savepoint, and names the location where the bucket is missing", async () => {
    const { region, credentials, endpoints, blobLocation } = (await deploy()).config;
    const endpoint = endpoints!.s3!;
    const location = await writeSavepoint(`${blobLocation}/one`, content, { region, credentials, endpoint });
    const { stdout } = await cli.run(["inspect", location, "--key", "alice", "--endpoint", endpoint]);
    expect(jsonLines(stdout)).toEqual(alice);
    const { code, stderr } = await cli.run(["inspect", "s3://no-such-bucket/one", "--endpoint", endpoint]);
    expect(code).toBe(1);
    expect(stderr).toMatch(/^weirflow: Cannot read s3:\/\/no-such-bucket\/one: .*\n$/);
  });
});
