import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { projectFiles } from "../../src/cli/init/project.js";
import { readServiceSettings } from "../../src/estimate/service.js";
import { STARTER_HOSTING } from "../../src/estimate/standing.js";

async function settingsWith(service: string) {
  const folder = await mkdtemp(join(tmpdir(), "service-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  await writeFile(join(folder, "serverless.yml"), service);
  return readServiceSettings(join(folder, "job.ts"));
}

test("the settings that the benchmark assumes are those that init writes", async () => {
  const { hosting, file } = await settingsWith((await projectFiles("name", "0.1.0")).get("serverless.yml"));
  expect(file).toContain("serverless.yml");
  expect(hosting).toEqual(STARTER_HOSTING);
});

test("a service's options count, but for those that only the Serverless CLI can work out", async () => {
  const settings = await settingsWith(`custom:
  weirflow:
    job: job.ts
    batchWindow: 5s
    parallelism: \${param:width}
    alarms: false
    environment: { TABLE: !Ref Table }
    operators:
      count: { memory: 512, permissions: "\${file(grants.yml)}" }
`);
  expect(settings).toMatchObject({
    config: { operatorDefaults: [["count", { memory: 512 }]] },
    hosting: { hasAlarms: false, metrics: "all", logsInvocations: true },
    unresolved: ["custom.weirflow.parallelism"],
  });
  expect(settings.config.defaults).toEqual({ batchWindow: "5s" });
});

test("the service of another job is passed over", async () => {
  expect((await settingsWith("custom: { weirflow: { job: other.ts, memory: 512 } }")).config).toEqual({});
});

test.each(["custom: { weirflow: { job: job.ts, memory: 1 } }", "custom: [}"])(
  "a fault names the file: %s",
  async (text) => {
    await expect(settingsWith(text)).rejects.toThrow(/^Cannot use ".*serverless.yml": ./);
  },
);
