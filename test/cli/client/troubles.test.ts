import { expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { checker, FUTURE_THEN_LATE, failing, serveHangingJob, serveJob, windowed } from "../../http/support.js";
import { jsonLines } from "../support.js";
import { commandsFor } from "./support.js";

test("dead-letters lists, retries and drops the letters that it is told to", async () => {
  const faults = { on: true };
  const served = await serveJob(checker(faults));
  const run = await commandsFor(served);
  await served.send([...failing("a", "b"), { key: "c", fail: "x\nDropped 9 dead letters.\u001b[2J" }]);
  const [{ recordId }] = (await served.get("/jobs/counter/dead-letters?order=oldest-first")).deadLetters;

  const [listed, chosen, ...refused] = await Promise.all([
    run("dead-letters"),
    run("dead-letters", "--id", recordId, "--json"),
    run("dead-letters", "--drop"),
    run("dead-letters", "--retry", "--id", ""),
    run("dead-letters", "--retry", "--operator", "chek"),
  ]);
  expect(listed.stdout).toContain(`record id ${recordId}\n`);
  expect(listed.stdout).toContain("  Error: x\n    | Dropped 9 dead letters.\\u001b[2J\n");
  expect(jsonLines(chosen.stdout)).toMatchObject([{ recordId }]);
  expect(refused).toMatchObject(
    ["--id, --operator or --all", "cannot be empty", 'no operator "chek"'].map((cause) => ({
      code: 1,
      stderr: expect.stringContaining(cause),
    })),
  );

  expect((await run("dead-letters", "--retry")).stdout).toMatch(/^Retried 3 dead letters\. 3 failed again/);
  expect((await run("status")).stdout).toMatch(/\ncheck .* 6\n.*\nOpen dead letters: 3, /s);
  faults.on = false;
  expect((await run("dead-letters", "--retry", "--id", recordId)).stdout).toBe("Retried 1 dead letter.\n");
  expect((await run("dead-letters", "--drop", "--operator", "check")).stdout).toBe("Dropped 2 dead letters.\n");
  expect(served.printed.filter((line) => line.startsWith("checked"))).toHaveLength(1);
  expect((await run("status")).stdout).toContain("Open dead letters: none.");
  faults.on = true;
  await served.send(failing(..."x".repeat(100)));
  expect((await run("status")).stdout).toContain("To list the dead letters that are still open, run");
});

test("status says where the clock has taken the event time of a quiet input", async () => {
  const job = defineJob({ name: "counter" }, (job) => {
    job.source("in", sources.http()).withEventTime(Number, { advanceAfter: "1m" }).sink("out", sinks.log());
  });
  const served = await serveJob(job);
  const run = await commandsFor(served);
  await served.send([Date.UTC(2020, 0) + 1]);
  expect((await run("status")).stdout).not.toMatch(/is quiet|dead-letters|Open dead/);
  served.clock.time += 11 * 60_000;
  expect((await served.get("/jobs/counter")).vertices[0].quietEventTime).toBe(Date.UTC(2020, 0, 1, 0, 10));
  expect((await run("status")).stdout).toMatch(/"in" is quiet, .* at about 2020-01-01T00:10:00/);
  await served.perform("PATCH", "/jobs/counter");
  expect((await served.get("/jobs/counter")).vertices[0].quietEventTime).toBeUndefined();
});

test("status shows warnings and the late share, and resume resets the watermarks", async () => {
  const served = await serveJob(windowed);
  const run = await commandsFor(served);
  for (const records of FUTURE_THEN_LATE) await served.send(records);
  const { stdout } = await run("status");
  expect(stdout).toMatch(/\nfirst .* 5 \(83%\)/);
  expect(stdout).toMatch(/\nWarning, .* ago: Operator "in": The record .* has moved event time to 2099/);
  expect(await run("resume", "--reset-watermarks")).toMatchObject({ code: 0 });
  expect((await served.get("/jobs/counter")).vertices[1].watermark).toBeNull();
});

test("status shows a first failure, and a call that hangs", async () => {
  const [failed, hanging] = await Promise.all([serveJob(), serveHangingJob()]);
  await failed.send(failing("a"));
  const [first, wait] = await Promise.all([failed, hanging].map(async (job) => (await commandsFor(job))("status")));
  expect(first.stdout).toMatch(/Operator "count" failed on .*told to fail.*That was try 1\. The next is in/s);
  expect(wait.stdout).toMatch(/Operator "look-up" has waited [\d.]+ s for its code to finish with {"key":"stuck"}/);
});
