import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdaptorServer } from "@hono/node-server";
import { Hono } from "hono";
import { refusal } from "../http/app.js";
import { hasCode } from "../platform/folder/files.js";
import { errorInfo, WeirflowError } from "../util/errors.js";
import { LOOPBACK, type LoopbackServer, refuseOtherSites } from "./loopback.js";

/** Serves a job's API to this machine alone. Port 0 takes a free one. */
export async function serveOnLoopback(
  port: number,
  api: (request: Request) => Response | Promise<Response>,
): Promise<LoopbackServer> {
  const app = new Hono().all("*", (c) => api(c.req.raw)).onError((error) => refusal(502, errorInfo(error).message));
  const server = createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }) as Server;
  refuseOtherSites(server);
  await once(server.listen(port, LOOPBACK), "listening").catch((error: unknown) => {
    const cause = hasCode(error, "EADDRINUSE") ? "another program uses it" : errorInfo(error).message;
    throw new WeirflowError(`Cannot listen on port ${port}: ${cause}. Choose another with --port, or 0 for any.`);
  });
  const bound = server.address() as AddressInfo;
  return {
    url: `http://${bound.address}:${bound.port}`,
    async stop() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}
