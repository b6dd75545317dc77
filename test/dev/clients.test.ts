import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { resourceNames } from "../../src/platform/aws/names.js";
import { jsonLines, useCli } from "../cli/support.js";
import { keyed, serveJob } from "../http/support.js";
import { temporaryFolder } from "../platform/support.js";
import { CREDENTIALS, serveAsDeployed } from "./mock-aws.js";
import { counterSource, eventually, SLOW, saveJob, spawnDev, whenReady } from "./support.js";

const cli = useCli();

test("the commands operate a local job from start to end", SLOW, async () => {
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

/** A job on the memory ports, behind a stand-in for CloudFormation, API Gateway and CloudWatch Logs. */
async function deployed(job?, serverless = "service: shop\nprovider: { region: eu-west-1 }\nx: !Ref Y\n") {
  const served = await serveJob(job);
  const aws = await serveAsDeployed(served, "shop-prod", "eu-west-1");
  onTestFinished(aws.stop);
  const cwd = await temporaryFolder();
  await writeFile(join(cwd, "serverless.yml"), serverless);
  const run = (args: string[], { stdin = "", env = {} } = {}) =>
    cli.run(args, { cwd, stdin, env: { ...aws.env, ...env } });
  return { ...served, aws, cwd, run };
}

const PROD = ["--stage", "prod"];

describe("a deployed job", () => {
  test("is found by its stack's output, and every request to it is signed", async () => {
    const { run, send, aws } = await deployed();
    const key = "a b+c/é*'&=%";
    await send(keyed(key));
    const [state, rescale, status, wrongKey, unsigned] = await Promise.all([
      run(["state", "count", "total", key, ...PROD, "--json"]),
      run(["rescale", "3", "--stack", "shop-prod", "--region", "eu-west-1"]),
      run(["status", ...PROD, "--json"]),
      run(["status", ...PROD], { env: { AWS_SECRET_ACCESS_KEY: `${CREDENTIALS.secret}!` } }),
      run(["status", "--url", aws.url]),
    ]);
    expect(JSON.parse(state.stdout)).toMatchObject({ key, value: 1 });
    expect(rescale.stdout).toContain("count=3");
    expect(JSON.parse(status.stdout)).toMatchObject({ name: "counter", cost: null });
    expect(wrongKey).toMatchObject({ code: 1, stderr: expect.stringContaining("execute-api:Invoke") });
    expect(unsigned).toMatchObject({ code: 1, stderr: expect.stringContaining("Use --stage") });
  });

  test("that cannot be found says what to give", async () => {
    const [plain, varying] = [await deployed(), await deployed(undefined, `service: \${self:custom.name}`)];
    const answers = await Promise.all([plain.run(["status", "--stage", "test"]), varying.run(["status", ...PROD])]);
    expect(answers).toMatchObject([
      { code: 1, stderr: expect.stringContaining('"shop-test" in eu-west-1 does not exist') },
      { code: 1, stderr: expect.stringContaining("Give --stack") },
    ]);
  });

  test("gets each record once, in order and unchanged, though answers are lost", async () => {
    const echo = defineJob({ name: "echo" }, (job) => {
      job.source("a b", sources.http({ partitions: 4 })).sink("out", sinks.log());
    });
    const { run, aws, printed } = await deployed(echo);
    const filler = Array.from({ length: 30 }, (_, index) => String(index).padEnd(50_000));
    const stdin = ["9007199254740993", "[1e17,-0]", "{oops", ...filler.map((text) => `"${text}"`)].join("\n");
    aws.loseAnswers(2);
    const sent = await run(["send", "a b", "--format", "jsonl", "--json", ...PROD], { stdin });
    expect(sent).toMatchObject({ code: 1, stdout: '{"sent":32,"skipped":1}\n' });
    expect(sent.stderr).toMatch(/"stdin", line 3/);
    expect(sent.stderr).toContain("Trying again");
    expect(printed).toEqual([9007199254740993n, [1e17, -0], ...filler]);
  });

  test("is tailed through its log sink's log group, without other lines or repeats", async () => {
    const { run, aws } = await deployed();
    const group = `/aws/lambda/${resourceNames("shop-prod-wf").operatorFunction("out")}`;
    const records = [1, 1, 2].map((version) => ({ id: `r${version}`, version, timestamp: 5, value: { version } }));
    aws.log(group, (monitor) => {
      monitor.log("info", "hello", { sink: "out" });
      monitor.metrics("out", { recordsIn: 3 });
      monitor.print("out", records);
    });
    const { stdout } = await run(["tail", "--no-follow", "--json", ...PROD]);
    expect(jsonLines(stdout)).toEqual([records[0], records[2]].map((record) => ({ sink: "out", ...record })));
  });
});
