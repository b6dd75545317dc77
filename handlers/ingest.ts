import type { ConnectorEvent, IngestReply } from "../src/connectors/connector-type.js";
import { ingestEvent, isConnectorEvent } from "../src/connectors/ingest-events.js";
import { createIngest } from "../src/http/ingest.js";
import type { ResolvedJob } from "../src/job/resolve.js";
import { type HttpEvent, type HttpReply, serve } from "./http.js";
import type { Handler, Setup } from "./lambda.js";

type Event = HttpEvent | ConnectorEvent;
type Reply = HttpReply | IngestReply;

/** Brings what HTTP clients, queues, buckets and streams send to the job's sources. */
export function createHandler({ platform }: Setup, job: ResolvedJob): Handler<Event, Reply> {
  const app = createIngest(platform, job);
  return (event) => (isConnectorEvent(event) ? ingestEvent(platform, job, event) : serve(app, event));
}
