import { once } from "node:events";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { Meter } from "../../../src/local/meter.js";
import type { Service } from "../../../src/platform/aws/clients.js";
import { awsPlatform } from "../../../src/platform/aws/index.js";
import { bytes, silent, text, useEmulators } from "../support.js";

const deploy = useEmulators();

/** `forward` has the emulator handle the request, and gives its reply. */
type Fault = (response: ServerResponse, forward: () => Promise<IncomingMessage>) => unknown;

/** The SDK's own retries and timeouts, against a proxy that does `fault` to the first request. */
async function behindProxy(service: Service, fault: Fault, timeoutMs?: number) {
  const direct = await deploy();
  const { config } = direct;
  let requests = 0;
  const proxy = createServer(async (incoming, response) => {
    const forward = async (): Promise<IncomingMessage> => {
      const { method, headers, url: path } = incoming;
      const outgoing = request(config.endpoints![service]!, { method, headers, path, agent: false });
      return (await once(incoming.pipe(outgoing), "response"))[0];
    };
    if (requests++ === 0) return fault(response, forward);
    const reply = await forward();
    return reply.pipe(response.writeHead(reply.statusCode!, reply.headers));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const endpoints = { ...config.endpoints, [service]: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}` };
  const meter = new Meter();
  const platform = awsPlatform(
    { ...config, endpoints, timeoutMs: timeoutMs ?? config.timeoutMs },
    { monitor: silent, hooks: [meter.hook] },
  );
  onTestFinished(() => {
    platform.clients.destroy();
    proxy.close().closeAllConnections();
  });
  return { ...platform, direct, meter, requests: () => requests };
}

const item = { partition: "p", sort: "s", version: 2, data: bytes("mine") };
const loseReply: Fault = async (response, forward) => {
  await buffer(await forward());
  response.destroy();
};

test.each(["absent", { versionIs: 1 }, { versionBelow: 2 }] as const)(
  "a put on %j that lands and loses its reply does not lose against itself",
  async (condition) => {
    const { logTable, direct, requests } = await behindProxy("dynamodb", loseReply);
    if (condition !== "absent") await direct.logTable.put({ ...item, version: 1 }, "absent");
    expect(await logTable.put(item, condition)).toBe(true);
    expect(requests()).toBe(2);
    expect(await logTable.put(item, condition)).toBe(false);
  },
);

test("the second try of a put does not undo a writer that came between the two", async () => {
  const theirs = { ...item, version: 3, data: bytes("theirs") };
  const { logTable, direct } = await behindProxy("dynamodb", async (response, forward) => {
    await buffer(await forward());
    await direct.logTable.put(theirs, { versionIs: 2 });
    response.destroy();
  });
  expect(await logTable.put(item, "absent")).toBe(false);
  expect(await direct.logTable.get(item)).toEqual(theirs);
});

test("a throttled put is tried again, and billed once", async () => {
  const { logTable, meter } = await behindProxy("dynamodb", (response) => {
    response.writeHead(400, { "content-type": "application/x-amz-json-1.0" });
    response.end('{"__type":"com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException"}');
  });
  expect(await logTable.put(item, "absent")).toBe(true);
  expect(meter.usage).toMatchObject({ dynamodbRequests: 2, dynamodbWriteUnits: 1 });
});

test("a request that gets no answer is given up and tried again", async () => {
  const { logTable } = await behindProxy("dynamodb", () => {}, 1500);
  expect(await logTable.put(item, "absent")).toBe(true);
});

test.each([
  ["breaks off", (response: ServerResponse) => response.socket?.end()],
  ["stalls", () => {}],
])("a download that %s is repeated", async (_name, interrupt) => {
  const fault: Fault = (response) =>
    response.writeHead(200, { "content-length": 5 }).write("wh", () => interrupt(response));
  const { blobs, direct } = await behindProxy("s3", fault, 1500);
  await direct.blobs.put("a", bytes("whole"));
  expect(text(await blobs.get("a"))).toBe("whole");
});
