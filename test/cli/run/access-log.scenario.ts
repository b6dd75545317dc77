import { existsSync, readFileSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { paginateScan } from "@aws-sdk/client-dynamodb";
import { describe, expect, onTestFinished, test } from "vitest";
import { startEmulators } from "../../../src/local/emulators.js";
import { awsPlatform } from "../../../src/platform/aws/index.js";
import { resourceNames } from "../../../src/platform/aws/names.js";
import { openSnapshot } from "../../../src/snapshots/metadata.js";
import { keyGroupOf } from "../../../src/state/key-groups.js";
import { collect, silent, temporaryFolder, times } from "../../platform/support.js";
import { jsonLines, ROOT, useCli } from "../support.js";

const LOG = join(ROOT, "../shared/data/access.log");
const JOB = "examples/page-views/job.ts";
const cli = useCli();

const logLines = () => readFileSync(LOG, "utf8").trimEnd().split("\n");

/** For each path, the counts in the order in which they came. */
function countsByPath(records: { path: string; views: number }[]) {
  const counts = new Map<string, number[]>();
  for (const { path, views } of records) counts.set(path, [...(counts.get(path) ?? []), views]);
  return counts;
}

function expectEveryCount(stdout: string) {
  const totals = new Map<string, number>();
  for (const path of logLines().map((line) => line.split(" ")[6]!)) totals.set(path, (totals.get(path) ?? 0) + 1);
  expect([totals.size, totals.get("/favicon.ico")]).toEqual([1498, 807]);
  const expected = new Map([...totals].map(([path, total]) => [path, times(total, (index) => index + 1)]));
  expect(countsByPath(jsonLines(stdout))).toEqual(expected);
}

/** One URL in front of emulators that outlast the run. */
async function startEndpoint() {
  const { config, stop } = await startEmulators();
  const server = createServer((incoming, outgoing) => {
    const { method, headers, url } = incoming;
    const service = String(headers["x-amz-target"]).startsWith("DynamoDB") ? "dynamodb" : "s3";
    const forwarded = request(config.endpoints![service]! + url, { method, headers }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode!, reply.headers)),
    );
    incoming.pipe(forwarded.on("error", () => outgoing.destroy()));
    outgoing.on("close", () => outgoing.writableEnded || forwarded.destroy());
  });
  server.keepAliveTimeout = 0;
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(async () => {
    server.close().closeAllConnections();
    await stop();
  });
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, config };
}

describe.skipIf(!existsSync(LOG))("page views of a real access log", { timeout: 600_000 }, () => {
  // Parallelism 1, warm, is the run behind an endpoint below.
  test.each(["--parallelism 4", "--parallelism 1 --cold", "--parallelism 4 --cold"])("with %s", async (flags) => {
    const { code, stdout, stderr } = await cli.run(["run", JOB, "--input", `hits=${LOG}`, ...flags.split(" ")]);
    expect(code, stderr).toBe(0);
    expectEveryCount(stdout);
  });

  test("leave state under its key groups and a completed checkpoint behind the endpoint", async () => {
    const { url, config } = await startEndpoint();
    const reportFile = join(await temporaryFolder(), "report.json");
    const flags = ["--parallelism", "1", "--endpoint", url, "--report", reportFile];
    const { code, stdout, stderr } = await cli.run(["run", JOB, "--input", `hits=${LOG}`, ...flags]);
    expect(code, stderr).toBe(0);
    expectEveryCount(stdout);

    const { prefix, services } = JSON.parse(await readFile(reportFile, "utf8"));
    const names = resourceNames(prefix);
    const aws = { ...config, prefix, queueUrlPrefix: "", blobLocation: `s3://${names.bucket("local")}` };
    const platform = awsPlatform(aws, { monitor: silent });
    onTestFinished(() => platform.clients.destroy());

    const pages = await collect(paginateScan({ client: platform.clients.dynamodb }, { TableName: names.stateTable }));
    const groups = pages.flatMap(({ Items = [] }) => Items.map(({ pk }) => /^count#\d+#(\d+)$/.exec(pk!.S!)?.[1]));
    const paths = new Set(logLines().map((line) => line.split(" ")[6]!));
    expect(groups.sort()).toEqual([...paths].map((path) => String(keyGroupOf(path, 128))).sort());
    expect(services.dynamodb.writeUnits).toBeGreaterThan(paths.size);
    expect(services.dynamodb.writeUnits).toBeLessThan(logLines().length / 2);

    const metadata = (await collect(platform.blobs.list("checkpoints/"))).find(({ name }) =>
      name.endsWith("_metadata"),
    );
    const { snapshot } = await openSnapshot(platform.blobsAt, `${aws.blobLocation}/${metadata?.name}`);
    expect(snapshot.kind).toBe("checkpoint");
    expect(snapshot.operators.find(({ uid }) => uid === "count")?.subtasks).toHaveLength(1);
  });

  test("in three parts, with a savepoint between them, at parallelism 2, 7 and 1", async () => {
    const folder = await temporaryFolder();
    const lines = logLines();
    const parts = [
      { lines: lines.slice(0, 3000), flags: "--parallelism 2 --savepoint first" },
      { lines: lines.slice(3000, 7000), flags: "--parallelism 7 --from first --savepoint second" },
      { lines: lines.slice(7000), flags: "--parallelism 1 --from second" },
    ];
    let output = "";
    for (const part of parts) {
      await writeFile(join(folder, "part.log"), part.lines.join("\n"));
      const args = ["run", join(ROOT, JOB), "--input", "hits=part.log", ...part.flags.split(" ")];
      const { code, stdout, stderr } = await cli.run(args, { cwd: folder });
      expect(code, stderr).toBe(0);
      output += stdout;
    }
    expectEveryCount(output);
  });
});
