import type { KinesisStreamEvent } from "aws-lambda";
import { readRunningJob } from "../../log/running-job.js";
import { isResource } from "../aws/resources.js";
import type { IngestContext } from "../connector-type.js";
import type { KinesisSourceConnector } from "./source.js";

/** The records are left where they are. Every subtask is rung, since any may own a part of the shard. */
export async function ringReaders(
  { platform, definition, sources }: IngestContext<KinesisSourceConnector>,
  event: KinesisStreamEvent,
): Promise<undefined> {
  const streams = [...new Set(event.Records.map(({ eventSourceARN }) => eventSourceARN))];
  const uids = sources
    .filter(({ options }) => streams.some((arn) => isResource("stream", options.stream, arn)))
    .map(({ uid }) => uid);
  // A rescale changes the parallelism without a deploy.
  const { manifest } = (await readRunningJob(platform)) ?? definition;
  const bells = manifest.operators
    .filter(({ uid }) => uids.includes(uid))
    .flatMap(({ uid, parallelism }) =>
      Array.from({ length: parallelism }, (_, subtask) => ({ operator: uid, subtask })),
    );
  await platform.doorbells.ring(bells);
}
