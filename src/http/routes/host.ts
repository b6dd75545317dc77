import { Hono } from "hono";
import type { Manifest } from "../../snapshots/manifest.js";
import { quote, quoteAll } from "../../util/errors.js";
import { HttpError, reply } from "../app.js";
import { numberIn } from "../input.js";
import type { JobApi } from "../job-api.js";
import type { Cost, OutputPage } from "../types.js";

const MAX_OUTPUT_RECORDS = 10_000;

/** What only a host that runs every function can see. */
export interface HostView {
  cost(): Cost;
  /** Without a cursor, the last `limit` records. */
  output(query: { after?: string; sink?: string; limit: number }): OutputPage;
}

/** A function has no view, so a deployed job answers these with where to look instead. */
export function hostRoutes(api: JobApi, view?: HostView): Hono {
  return new Hono()
    .get("/jobs/:id/cost", async (c) => {
      await api.jobOf(c);
      if (view) return reply(view.cost());
      throw new HttpError(501, "Only weirflow dev meters its requests. For a deployed job, see AWS Cost Explorer.");
    })
    .get("/jobs/:id/output", async (c) => {
      const { manifest } = await api.jobOf(c);
      const { after, sink, limit = "100" } = c.req.query();
      if (sink !== undefined) checkSink(manifest, sink);
      if (view) return reply(view.output({ after, sink, limit: numberIn(limit, "limit", 0, MAX_OUTPUT_RECORDS) }));
      throw new HttpError(
        501,
        "Only weirflow dev keeps its sinks' records. A deployed log sink writes to CloudWatch Logs: follow it with weirflow tail --stage.",
      );
    });
}

/** A mistyped sink would look like a silent one. */
function checkSink({ operators }: Manifest, sink: string): void {
  const sinks = operators.filter(({ type }) => type === "sink").map(({ uid }) => uid);
  if (sinks.includes(sink)) return;
  throw new HttpError(404, `The job has no sink ${quote(sink)}. Its sinks are ${quoteAll(sinks)}.`);
}
