import type { ExternalConnector, Source } from "../../operators/source.js";
import { oneOf } from "../../util/options.js";
import type { PayloadFormat } from "../aws/payload.js";
import { parseResource, type Resource } from "../aws/resources.js";
import { INBOX_OPTION_NAMES, type InboxOptions, inboxFeed, requiredOptions, type Schema } from "../source-options.js";

export interface SqsSourceOptions<T> extends InboxOptions<T> {
  /** A name, an ARN or a URL. */
  readonly queue: string;
  /** How a message's body becomes a record. Default `"json"`. */
  readonly format?: "json" | "text";
}

export type SqsSourceConnector = ExternalConnector<"sqs-source", { queue: Resource; format: PayloadFormat }>;

/** The messages of a queue, each once. Those of one FIFO group keep their order. */
export function sqs<T = unknown>(given: SqsSourceOptions<T>, schema?: Schema<T>): Source<T> {
  const options = requiredOptions(given, schema, ["queue", "format", ...INBOX_OPTION_NAMES], "sources.sqs");
  const queue = parseResource("queue", options.queue, "sources.sqs");
  const format = oneOf(options.format ?? "json", ["json", "text"], "The format of sources.sqs");
  const connector: SqsSourceConnector = { type: "sqs-source", external: true, options: { queue, format } };
  return { schema: options.schema, feed: inboxFeed(options), connector };
}
