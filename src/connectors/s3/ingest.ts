import type { S3Event, S3EventRecord } from "aws-lambda";
import { sendToInbox } from "../../log/inbox.js";
import { digest } from "../../platform/aws/text.js";
import type { IngestContext } from "../connector-type.js";
import type { ObjectPointer } from "./objects.js";
import { PENDING_PREFIX } from "./paths.js";
import type { S3SourceConnector } from "./source.js";

/** S3 takes no partial reply. After a failure Lambda repeats the event, and what was already durable counts once. */
export async function ingestObjects(
  { platform, definition, sources }: IngestContext<S3SourceConnector>,
  event: S3Event,
): Promise<undefined> {
  for (const { s3 } of event.Records.filter(({ eventName }) => eventName.includes("ObjectCreated"))) {
    const pointer = pointerTo(s3);
    const { bucket, key } = pointer;
    if (key.startsWith(PENDING_PREFIX) || pointer.bytes === 0) continue;
    const readers = sources.filter(
      ({ options }) => options.bucket === bucket && key.startsWith(options.prefix) && key.endsWith(options.suffix),
    );
    if (readers.length === 0) platform.monitor.log("info", "No source reads this object", { bucket, key });
    // The sequencer differs for each write of a key, even one of the same content.
    const write = JSON.stringify([bucket, key, s3.object.sequencer, pointer.versionId, pointer.etag]);
    const message = { records: [{ value: { ...pointer } }], idempotencyKey: digest(write), partitionKey: key };
    for (const { uid } of readers) {
      await sendToInbox(platform, definition, uid, message).catch((error: unknown) => {
        platform.monitor.log("error", "An object could not be put into its inbox", { operator: uid, bucket, key });
        throw error;
      });
    }
  }
}

function pointerTo({ bucket, object }: S3EventRecord["s3"]): ObjectPointer {
  return {
    version: 1,
    bucket: bucket.name,
    // A notification writes the key as a form does.
    key: new URLSearchParams(`key=${object.key.replaceAll("&", "%26")}`).get("key")!,
    bytes: object.size,
    etag: object.eTag.replaceAll('"', ""),
    ...(object.versionId && { versionId: object.versionId }),
  };
}
