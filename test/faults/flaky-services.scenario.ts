import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startEmulators } from "../../src/local/emulators.js";
import { jsonLines, useCli } from "../cli/support.js";
import { saveJob } from "../local/dev/support.js";
import { temporaryFolder } from "../platform/support.js";
import { ACCOUNTS, LEDGER_JOB, Ledger, SEED, seeded } from "./ledger.js";
import { startFlakyProxy } from "./proxy.js";

const RECORDS = Number(process.env.FAULT_RECORDS ?? 20_000);
const cli = useCli();

test("a run whose services fail one call in ten gives exact results", { timeout: 600_000 + RECORDS * 5 }, async () => {
  const emulators = await startEmulators();
  onTestFinished(emulators.stop);
  const proxy = await startFlakyProxy(emulators.config.endpoints, seeded("faults"));
  onTestFinished(proxy.stop);

  const cwd = await temporaryFolder();
  const random = seeded("records");
  const records = Array.from({ length: RECORDS }, () => ({
    account: Math.floor(random() * ACCOUNTS),
    amount: Math.ceil(random() * 1_000_000),
  }));
  await saveJob(cwd, LEDGER_JOB);
  await writeFile(join(cwd, "in.jsonl"), records.map((record) => JSON.stringify(record)).join("\n"));
  const flags = ["--input", "in=in.jsonl", "--endpoint", proxy.url, "--savepoint", "saved"];
  const { code, stdout, stderr } = await cli.run(["run", "job.ts", ...flags], { cwd });
  expect(code, stderr).toBe(0);

  const ledger = new Ledger();
  const byAccount = (entries) => entries.toSorted((a, b) => a.account - b.account).map(({ digest }) => digest);
  expect(byAccount(jsonLines(stdout))).toEqual(byAccount(records.map((record) => ledger.add(record))));
  const saved = jsonLines((await cli.run(["inspect", "saved"], { cwd })).stdout);
  const values = (name: string) =>
    saved
      .filter(({ state }) => state === name)
      .sort((a, b) => a.key - b.key)
      .map(({ value }) => value);
  expect([values("digest"), values("sum")]).toEqual([ledger.digests, ledger.sums]);
  expect(Math.min(...Object.values(proxy.counts))).toBeGreaterThan(0);
  console.log(JSON.stringify({ seed: SEED, records: RECORDS, ...proxy.counts }));
});
