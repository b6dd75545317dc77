import type { S3EventRecord } from "aws-lambda";
import { store } from "../../../codec/values.js";
import { ingestEvent } from "../../../connectors/ingest-events.js";
import { needsOf } from "../../../connectors/registry.js";
import type { ObjectPointer } from "../../../connectors/s3/objects.js";
import type { InboxFeed } from "../../../operators/source.js";
import { invariant } from "../../../util/errors.js";
import { randomHex } from "../../../util/random.js";
import { sum } from "../../../util/sum.js";
import { type OpenDoor, payloadOf } from "./door.js";

const RECORDS_PER_GET = 5000;

/** Each request is a new object. Its notification takes the real way, and the source reads it with modelled GETs. */
export const s3Door: OpenDoor = (cloud, source) => {
  const { trigger } = needsOf(source);
  invariant(trigger?.kind === "notification", "the source is notified of objects");
  const objects = new Map<string, readonly unknown[]>();
  cloud.replaceFeed(source.uid, (caller) => ({
    ...(source.source!.feed as InboxFeed),
    expand: (pointer, resume) =>
      cloud.services.call(caller, "s3Get", "get object", "s3Gets", () => {
        const values = objects.get((pointer as ObjectPointer).key)!;
        const [from, to] = [Number(resume ?? 0), Number(resume ?? 0) + RECORDS_PER_GET];
        const records = values.slice(from, to).map((value) => ({ value: store(value, "a record") }));
        return to < values.length ? { records, resume: to } : { records };
      }),
  }));
  return (values) => {
    const eTag = randomHex(cloud.random);
    const key = trigger.prefix + eTag + trigger.suffix;
    const size = sum(values, (value) => payloadOf(value, "json").length + 1);
    const s3 = {
      bucket: { name: trigger.bucket },
      object: { key: encodeURIComponent(key), size, eTag, sequencer: "1" },
    };
    const Records = [{ eventSource: "aws:s3", eventName: "ObjectCreated:Put", s3 } as S3EventRecord];
    objects.set(key, values);
    cloud.services.ledger.add("receiving", "put objects", "s3Puts");
    cloud.clock.spawn(cloud.ingest.invoke((platform) => ingestEvent(platform, cloud.job, { Records })));
  };
};
