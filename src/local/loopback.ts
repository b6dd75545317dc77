import type { IncomingHttpHeaders, RequestListener, Server } from "node:http";
import { quote } from "../util/errors.js";

export const LOOPBACK = "127.0.0.1";

/** A server in this process that only this machine's programs can use. */
export interface LoopbackServer {
  readonly url: string;
  stop(): Promise<void>;
}

/** With any port, so that it also answers behind a forwarded one. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/i;

/**
 * No local server asks for credentials, and any page in the user's browser can send requests to loopback. The server's
 * listeners so far hear only of the requests that are let in.
 */
export function refuseOtherSites(server: Server): void {
  const listeners = server.listeners("request") as RequestListener[];
  server.removeAllListeners("request").on("request", (request, response) => {
    const reason = reasonToRefuse(request.headers);
    if (reason === undefined) for (const listener of listeners) listener.call(server, request, response);
    else response.writeHead(403, { "Content-Type": "application/json" }).end(JSON.stringify({ errors: [reason] }));
  });
}

function reasonToRefuse({ host = "", origin }: IncomingHttpHeaders): string | undefined {
  // A name that its owner has pointed at 127.0.0.1 would make their page the same origin.
  if (!LOOPBACK_HOST.test(host)) return `The Host ${quote(host)} is not this machine. Use 127.0.0.1 or localhost.`;
  if (origin === undefined || origin.toLowerCase() === `http://${host.toLowerCase()}`) return undefined;
  return `A page from ${quote(origin)} may not use this API. Call it from a server or a terminal.`;
}
