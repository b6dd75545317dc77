import { expect, it, onTestFinished, vi } from "vitest";
import { entryPoints } from "../../handlers/lambda.js";
import { CONFIG_VARIABLE, functionEnvironment } from "../../src/platform/aws/environment.js";

it.each([
  [undefined, true],
  ["alarms", false],
] as const)("a function follows the metrics setting in its environment: %s", async (metrics, isMetric) => {
  const aws = { prefix: "shop", blobLocation: "s3://shop", queueUrlPrefix: "http://127.0.0.1:1/0/" };
  vi.stubEnv(CONFIG_VARIABLE, functionEnvironment({ job: "shop", aws, metrics })[CONFIG_VARIABLE]);
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  onTestFinished(() => {
    write.mockRestore();
    vi.unstubAllEnvs();
  });
  const { handler } = entryPoints(
    ({ platform }) =>
      async () =>
        platform.monitor.metrics("count", { recordsIn: 1 }),
  );
  await handler({}, {} as never);
  const line = JSON.parse(String(write.mock.calls[0]![0]));
  expect(line).toMatchObject({ Operator: "count", recordsIn: 1 });
  expect("_aws" in line).toBe(isMetric);
});
