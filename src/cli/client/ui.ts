import { once } from "node:events";
import { Hono } from "hono";
import type { StatusCode } from "hono/utils/http-status";
import { withDashboard } from "../../dashboard/serve.js";
import { HttpError, refusal, reply } from "../../http/app.js";
import { MAX_REQUEST_BYTES, readBytes } from "../../http/input.js";
import { serveOnLoopback } from "../../local/loopback-server.js";
import { errorInfo } from "../../util/errors.js";
import { interruption } from "../exit.js";
import type { TargetFlags } from "../flags.js";
import { print } from "../terminal.js";
import { type ApiClient, ApiError } from "./api-client.js";
import { connect } from "./connect.js";

export interface UiFlags extends TargetFlags {
  readonly port: number;
}

/** Runs until it is interrupted. */
export async function ui(flags: UiFlags): Promise<void> {
  const { api, stage } = await connect(flags);
  // A wrong address or missing permission is better told here than on the page.
  await api.call("/jobs");
  const server = await serveOnLoopback(flags.port, withDashboard(proxyTo(api).fetch));
  const signal = interruption();
  await print([`The dashboard of ${stage?.stackName ?? api.endpoint.url} is at ${server.url}`, "  Ctrl-C ends it."]);
  if (!signal.aborted) await once(signal, "abort");
  await server.stop();
  signal.throwIfAborted();
}

/** None of the browser's headers go out, and only JSON comes back, so no answer can become a page of this origin. */
function proxyTo(api: ApiClient): Hono {
  return new Hono()
    .all("/jobs/*", async ({ req: { raw, method, url } }) => {
      const { pathname, search } = new URL(url);
      const body = await readBytes(raw, MAX_REQUEST_BYTES);
      const content = body.length > 0 && { body, headers: { "Content-Type": "application/json" } };
      // The page asks again by itself.
      return reply(await api.call(pathname + search, { method, ...content }, { maxTries: 1 }));
    })
    .notFound(() => refusal(404, "weirflow ui passes on only the routes below /jobs."))
    .onError((error) => {
      const status = error instanceof ApiError || error instanceof HttpError ? error.status : 0;
      return refusal(status >= 400 ? (status as StatusCode) : 502, errorInfo(error).message);
    });
}
