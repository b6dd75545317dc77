import { execFile } from "node:child_process";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { buildModule } from "../../src/bundle/build.js";
import { bundleFunction } from "../../src/bundle/functions.js";
import { makeBundleFolder } from "../../src/bundle/load-job.js";
import { localEnv } from "../../src/local/local-env.js";
import { functionEnvironment } from "../../src/platform/aws/environment.js";
import { percentile } from "../../src/util/percentile.js";
import { benchFile } from "../support/child.js";
import { atMost, type Comparison, scaled } from "../support/comparison.js";
import { withEmulators } from "../support/emulated-job.js";

/** From the start of Node until the handler and its clients exist. The operator has its deployed settings. */
export const coldStart: Comparison = {
  name: "cold-start",
  method: "measured",
  async run(scale) {
    const outDir = await makeBundleFolder();
    try {
      const bareFile = join(outDir, "bare.mjs");
      const bare = await buildModule(bareFile, { entryPoints: [benchFile("jobs/bare-handler.ts")] });
      const own = await bundleFunction({ jobFile: benchFile("jobs/count.ts"), config: {}, kind: "operator", outDir });
      const [bareMs, ownMs] = await medianStarts(bareFile, own.file, scaled(21, scale));
      const rows = [
        { bundle: "bare handler", kB: bare.bytes / 1000, "median ms": bareMs },
        { bundle: "operator", kB: own.bytes / 1000, "median ms": ownMs },
      ];
      return { tables: [rows], verdicts: [atMost("times a bare handler's cold start", ownMs / bareMs, 1.5)] };
    } finally {
      await rm(outDir, { recursive: true, force: true });
    }
  },
};

function medianStarts(bareFile: string, operatorFile: string, runs: number): Promise<[number, number]> {
  return withEmulators(async (clients) => {
    const aws = { ...clients, prefix: "cold", blobLocation: "s3://cold", queueUrlPrefix: clients.endpoints!.sqs! };
    const deployed = { ...localEnv(clients), ...functionEnvironment({ job: "count", aws, operator: "count" }) };
    const [bare, own]: [number[], number[]] = [[], []];
    for (let run = 0; run < runs; run++) {
      bare.push(await startMs(bareFile, localEnv(clients)));
      own.push(await startMs(operatorFile, deployed));
    }
    return [percentile(bare, 0.5), percentile(own, 0.5)];
  });
}

async function startMs(file: string, env: NodeJS.ProcessEnv): Promise<number> {
  const url = JSON.stringify(pathToFileURL(file));
  const script = `(await import(${url})).hostedHandler({}); console.log(String(performance.now()));`;
  return Number((await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], { env })).stdout);
}
