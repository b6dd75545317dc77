import type { KinesisStreamEvent } from "aws-lambda";
import { ringPullSource } from "../../log/pull-bells.js";
import { isResource } from "../aws/resources.js";
import type { IngestContext } from "../connector-type.js";
import type { KinesisSourceConnector } from "./source.js";

/** The records are left where they are, for the source to pull. */
export async function ringReaders(
  { platform, definition, sources }: IngestContext<KinesisSourceConnector>,
  event: KinesisStreamEvent,
): Promise<undefined> {
  // A batch is from one shard, and an event's id is that shard's and the record's sequence number.
  const [{ eventSourceARN, eventID }] = event.Records as [KinesisStreamEvent["Records"][number]];
  const readers = sources.filter(({ options }) => isResource("stream", options.stream, eventSourceARN));
  await Promise.all(readers.map(({ uid }) => ringPullSource(platform, definition, uid, eventID?.split(":")[0])));
}
