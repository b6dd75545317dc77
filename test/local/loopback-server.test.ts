import { once } from "node:events";
import { request } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { serveOnLoopback } from "../../src/local/loopback-server.js";

test.each([
  [{}, 200],
  [{ Host: "localhost:9000", Origin: "http://localhost:9000" }, 200],
  [{ Host: "rebound.example" }, 403],
  [{ Host: "127.0.0.1.example:80", Origin: "http://127.0.0.1.example:80" }, 403],
  [{ Origin: "https://other.example" }, 403],
  [{ Origin: "null" }, 403],
  [{ Host: "localhost:9000", Origin: "http://localhost:3000" }, 403],
])("a request with %j gets %i", async (headers, status) => {
  let reached = false;
  const server = await serveOnLoopback(0, () => {
    reached = true;
    return new Response("{}");
  });
  onTestFinished(server.stop);
  expect(new URL(server.url).hostname).toBe("127.0.0.1");
  const [response] = await once(request(`${server.url}/jobs/x/stop`, { method: "POST", headers }).end(), "response");
  expect([response.statusCode, reached]).toEqual([status, status === 200]);
});
