import { once } from "node:events";
import { request } from "node:http";
import { ChangeMessageVisibilityCommand, DeleteMessageCommand, ReceiveMessageCommand } from "@aws-sdk/client-sqs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { startEmulators } from "../../src/local/emulators.js";
import { provision } from "../../src/local/provision.js";
import { reapExpired, startReaper } from "../../src/local/reaper.js";
import type { ClientHook } from "../../src/platform/aws/clients.js";
import { queueUrls } from "../../src/platform/aws/doorbells.js";
import { awsPlatform } from "../../src/platform/aws/index.js";
import { resourceNames } from "../../src/platform/aws/names.js";
import { bytes, padded, silent, temporaryFolder, text, times, useEmulators } from "../platform/support.js";

const deploy = useEmulators();
const item = { partition: "p", sort: "s", version: 1, data: bytes("kept") };

describe("the emulators", () => {
  const start = async (tableFolder?: string) => {
    const emulators = await startEmulators({ tableFolder });
    onTestFinished(() => emulators.stop());
    const platform = awsPlatform(await provision(emulators.config, { prefix: "t", uids: [] }), { monitor: silent });
    onTestFinished(() => platform.clients.destroy());
    return { ...emulators, ...platform };
  };

  test("refuse a web page, which could otherwise read and change a dev job's tables", async () => {
    const { config } = await start();
    for (const url of [config.endpoints.dynamodb, config.endpoints.s3]) {
      expect(new URL(url).hostname).toBe("127.0.0.1");
      for (const headers of [{ Origin: "https://other.example" }, { Host: "rebound.example" }]) {
        for (const method of ["OPTIONS", "GET", "POST"]) {
          const [response] = await once(request(url, { method, headers }).end(), "response");
          expect([response.resume().statusCode, response.headers["access-control-allow-origin"]]).toEqual([
            403,
            undefined,
          ]);
        }
      }
    }
  });

  test("keep tables in a folder, which serves one at a time", async () => {
    const folder = `${await temporaryFolder()}/new/tables`;
    const first = await start(folder);
    await first.logTable.put(item, "absent");
    await expect(startEmulators({ tableFolder: folder })).rejects.toThrow(/another weirflow process/);
    await first.stop();
    expect(await (await start(folder)).logTable.query("p", { limit: 2 })).toEqual([item]);
  });

  test.each(["memory", "a folder"])("stop while busy with tables in %s", async (place) => {
    const { logTable, stop } = await start(place === "memory" ? undefined : await temporaryFolder());
    const work = async (worker: number) => {
      for (let version = 1; ; version++) {
        await logTable.put({ ...item, sort: padded(worker % 20), version }, { versionBelow: version });
        await logTable.query("p", { limit: 100 });
      }
    };
    const workers = Promise.allSettled(times(40, work));
    await vi.waitUntil(async () => (await logTable.query("p", { limit: 20 })).length === 20, 60_000);
    await stop();
    expect(new Set((await workers).map(({ status }) => status))).toEqual(new Set(["rejected"]));
  });

  test("outlive a client that hangs up in the middle of a request", async () => {
    const { config, logTable } = await deploy();
    const headers = { "content-length": 100, expect: "100-continue" };
    const outgoing = request(config.endpoints!.dynamodb!, { method: "POST", headers });
    await once(outgoing, "continue");
    await once(outgoing.destroy(), "error");
    expect(await logTable.put(item, "absent")).toBe(true);
  });

  test("give a receive up to ten bells of one subtask, and the rest once all of those are deleted", async () => {
    const { config, clients, doorbells } = await deploy({ uids: ["a"] });
    const QueueUrl = queueUrls(config.queueUrlPrefix, resourceNames(config.prefix)).doorbell("a");
    const receive = async () =>
      (await clients.sqs.send(new ReceiveMessageCommand({ QueueUrl, MaxNumberOfMessages: 10 }))).Messages ?? [];
    await doorbells.ring(times(12, (channel) => ({ operator: "a", subtask: 0, channel })));
    const first = await receive();
    expect(first).toHaveLength(10);
    for (const { ReceiptHandle } of first) {
      expect(await receive()).toEqual([]);
      await clients.sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
    }
    expect(await receive()).toHaveLength(2);
  });

  test("hold a subtask's bells back while one is out, and count its deliveries", async () => {
    const { config, clients, doorbells } = await deploy({ uids: ["a"] });
    const QueueUrl = queueUrls(config.queueUrlPrefix, resourceNames(config.prefix)).doorbell("a");
    const receive = async (WaitTimeSeconds: number) => {
      const input = {
        QueueUrl,
        WaitTimeSeconds,
        MaxNumberOfMessages: 10,
        MessageSystemAttributeNames: ["All" as const],
      };
      return (await clients.sqs.send(new ReceiveMessageCommand(input))).Messages ?? [];
    };
    const polling = receive(20);
    await doorbells.ring([{ operator: "a", subtask: 0, channel: 1 }]);
    const [first] = await polling;
    expect(first?.Attributes).toMatchObject({ MessageGroupId: "0", ApproximateReceiveCount: "1" });

    await doorbells.ring([0, 1].map((subtask) => ({ operator: "a", subtask, channel: 2 })));
    expect((await receive(0)).map(({ Attributes }) => Attributes?.MessageGroupId)).toEqual(["1"]);

    const ReceiptHandle = first?.ReceiptHandle;
    await clients.sqs.send(new ChangeMessageVisibilityCommand({ QueueUrl, ReceiptHandle, VisibilityTimeout: 1 }));
    const [again, next] = await receive(20);
    expect(again).toMatchObject({ MessageId: first?.MessageId, Attributes: { ApproximateReceiveCount: "2" } });
    expect(JSON.parse(next!.Body!)).toMatchObject({ subtask: 0, channel: 2 });
  });
});

describe("provisioning", () => {
  test("keeps what is there and adds what is new", async () => {
    const first = await deploy({ prefix: "twice", uids: ["a"] });
    await first.stateTable.put(item, "absent");
    await first.blobs.put("b", item.data);
    const bell = { operator: "b", subtask: 0 };
    await expect(first.doorbells.ring([bell])).rejects.toThrow();

    const second = await deploy({ prefix: "twice", uids: ["a", "b"], visibilitySeconds: 5 });
    expect(second.config).toEqual(first.config);
    expect(await second.stateTable.get(item)).toEqual(item);
    expect(text(await second.blobs.get("b"))).toBe("kept");
    await first.doorbells.ring([bell]);
  });

  test("names an endpoint that lacks a service", async () => {
    const { config } = await deploy();
    const endpoints = { ...config.endpoints, sqs: config.endpoints!.dynamodb };
    const provisioning = provision({ ...config, endpoints }, { prefix: "t", uids: [] });
    await expect(provisioning).rejects.toThrow(/Cannot create .* at http:\/\/127\.0\.0\.1:\d+.*served there/);
  });
});

describe("the reaper", () => {
  const now = 1_800_000_000;

  test("deletes what DynamoDB would", async () => {
    const { logTable, clients, config } = await deploy();
    const expiries = { ancient: 5, due: now, later: now + 1, never: undefined, past: now - 1000 };
    for (const [sort, expiresAt] of Object.entries(expiries))
      await logTable.put({ ...item, sort, expiresAt }, "absent");
    expect(await reapExpired(clients.dynamodb, `${config.prefix}-log`, now * 1000 + 999)).toBe(2);
    expect((await logTable.query("p", { limit: 9 })).map(({ sort }) => sort)).toEqual(["ancient", "later", "never"]);
  });

  test("spares an item that is written again after the scan", async () => {
    const rewriteAfterScan: ClientHook = (stack) =>
      stack.add((next, { commandName }) => async (args) => {
        const result = await next(args);
        if (commandName === "ScanCommand") await logTable.put({ ...item, version: 2 }, { versionIs: 1 });
        return result;
      });
    const { logTable, clients, config } = await deploy({ hooks: [rewriteAfterScan] });
    await logTable.put({ ...item, expiresAt: now }, "absent");
    expect(await reapExpired(clients.dynamodb, `${config.prefix}-log`, now * 1000)).toBe(0);
    expect(await logTable.get(item)).toEqual({ ...item, version: 2 });
  });

  test("keeps going after a pass that fails", async () => {
    const { logTable, clients, config } = await deploy();
    const onError = vi.fn();
    const tables = ["missing", `${config.prefix}-log`];
    const reaper = startReaper({ client: clients.dynamodb, tables, intervalMs: 10, onError });
    await vi.waitUntil(() => onError.mock.calls.length > 1, 60_000);
    await logTable.put({ ...item, expiresAt: Math.floor(Date.now() / 1000) - 1 }, "absent");
    await vi.waitUntil(async () => !(await logTable.get(item)), 60_000);
    await reaper.stop();
    expect(onError.mock.calls[0]).toMatchObject([{ name: "ResourceNotFoundException" }]);
  });
});
