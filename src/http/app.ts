import { type Context, Hono } from "hono";
import type { StatusCode } from "hono/utils/http-status";
import { toJson } from "../codec/display.js";
import type { Monitor } from "../platform/ports.js";
import { errorInfo, quote, WeirflowError } from "../util/errors.js";

/** Lambda returns at most 6 MB, in which the body is a JSON string: escaping can double it. */
export const MAX_REPLY_BYTES = 2.5 * 1024 * 1024;

/** A refusal with a status of its own. Any other WeirflowError is a 400. */
export class HttpError extends WeirflowError {
  constructor(
    readonly status: StatusCode,
    message: string,
  ) {
    super(message);
  }
}

/** The same error, with this status if it is a refusal. */
export function withStatus(status: StatusCode, error: unknown): unknown {
  return error instanceof WeirflowError ? new HttpError(status, error.message) : error;
}

/** Unlike `c.json`, it takes every value that a job can hold. */
export function reply(body: unknown, status: StatusCode = 200): Response {
  return replyWithJson(toJson(body), status);
}

export function replyWithJson(json: string, status: StatusCode = 200): Response {
  const headers = {
    "Content-Type": "application/json; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
  };
  return new Response(json, { status, headers });
}

/** An error in Flink's form. */
export function refusal(status: StatusCode, message: string): Response {
  return reply({ errors: [message] }, status);
}

/** Serves the routes with and without Flink's `/v1`, and words every failure as Flink does. */
export function appOf(routes: Hono, monitor: Monitor): Hono {
  return new Hono()
    .route("/", routes)
    .route("/v1", routes)
    .notFound((c) => refusal(404, `There is no route ${c.req.method} ${quote(c.req.path)}. Start at GET /jobs.`))
    .onError((error, c) => answerError(error, c, monitor));
}

function answerError(error: Error, c: Context, monitor: Monitor): Response {
  if (error instanceof WeirflowError) {
    return refusal(error instanceof HttpError ? error.status : 400, errorInfo(error).message);
  }
  // The cause names tables and roles, and a route may be open to anyone.
  monitor.log("error", `${c.req.method} ${quote(c.req.path)} has failed`, { error });
  return refusal(
    500,
    "The request has failed, and may or may not have taken effect. The function's log has the cause. Repeat it with the same Idempotency-Key or triggerId.",
  );
}
