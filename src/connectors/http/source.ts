import type { Source } from "../../operators/source.js";
import { INBOX_OPTION_NAMES, type InboxOptions, inboxFeed, type Schema, sourceOptions } from "../source-options.js";

/** Records posted to `/sources/:uid/records`. */
export function http<T = unknown>(schemaOrOptions?: Schema<T> | InboxOptions<T>): Source<T> {
  const options = sourceOptions<T, InboxOptions<T>>(schemaOrOptions, INBOX_OPTION_NAMES, "sources.http");
  return { schema: options.schema, feed: inboxFeed(options), connector: { type: "http", external: false } };
}
