import { expect, test } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { resolveJob } from "../../../src/job/resolve.js";
import { sendToInbox } from "../../../src/log/inbox.js";
import type { ClientHook } from "../../../src/platform/aws/clients.js";
import { memoryPlatform } from "../../../src/platform/memory/index.js";
import { MemoryHost } from "../../../src/testing/memory-host.js";
import { times, useEmulators } from "../support.js";

const deploy = useEmulators();

const job = defineJob({ name: "sums", parallelism: 2 }, (job) => {
  job
    .source("in", sources.http<{ key: number; sum: number }>())
    .keyBy(({ key }) => key)
    .reduce("sum", (a, b) => ({ key: a.key, sum: a.sum + b.sum }))
    .sink("out", sinks.log());
});

/** DynamoDB does the first half of every batch call, and gives the rest back. */
function halving(onLeft: (entries: number) => void): ClientHook {
  return (stack) =>
    stack.add(
      (next) => async (args) => {
        const [table, request] = Object.entries(args.input.RequestItems ?? {})[0] ?? [];
        if (!table) return next(args);
        const entries = request.Keys ?? request;
        const half = Math.ceil(entries.length / 2);
        const part = (some) => ({ [table]: request.Keys ? { ...request, Keys: some } : some });
        const reply = await next({ ...args, input: { RequestItems: part(entries.slice(0, half)) } });
        reply.output[request.Keys ? "UnprocessedKeys" : "UnprocessedItems"] = part(entries.slice(half));
        onLeft(entries.length - half);
        return reply;
      },
      { step: "initialize" },
    );
}

test("1,000 keys are all there when half of every batch call comes back unprocessed in a restore and a read", async () => {
  let unprocessed = 0;
  const { logTable, stateTable } = await deploy({ hooks: [halving((entries) => (unprocessed += entries))] });
  const printed = [];
  const monitor = { print: (_, records) => void printed.push(...records.map(({ value }) => value)) };
  const host = new MemoryHost({ ...memoryPlatform({ monitor }), logTable, stateTable }, resolveJob(job), true);
  const addToEachKey = async () => {
    const records = times(1000, (key) => ({ value: { key, sum: key + 1 } }));
    await sendToInbox(host.platform, host.definition, "in", { records });
    await host.runUntilIdle();
    return printed.splice(0).sort((a, b) => a.key - b.key);
  };

  await host.perform({ kind: "start" });
  await addToEachKey();
  const { location } = await host.perform({ kind: "stop" });
  const { error } = await host.perform({ kind: "restore", from: location, parallelism: 3 });
  expect(error).toBeUndefined();

  unprocessed = 0;
  expect(await addToEachKey()).toEqual(times(1000, (key) => ({ key, sum: 2 * (key + 1) })));
  expect(unprocessed).toBeGreaterThan(500);
});
