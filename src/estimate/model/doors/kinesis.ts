import type { KinesisStreamRecord } from "aws-lambda";
import { ingestEvent } from "../../../connectors/ingest-events.js";
import * as sdk from "../../../connectors/kinesis/sdk.js";
import { kinesisDefinition } from "../../../connectors/kinesis/source.js";
import { KinesisStream } from "../../../connectors/kinesis/stream.js";
import type { PullFeed } from "../../../operators/source.js";
import { SECOND_MS } from "../../../util/duration.js";
import { randomHex } from "../../../util/random.js";
import { SHARD_READS_PER_SECOND } from "../assumptions.js";
import type { ModelCloud } from "../cloud.js";
import { type Mapping, mappingOf, type OpenDoor, OWNER, payloadOf } from "./door.js";
import { type Command, KinesisService, type ModelShard, type ShardRecord } from "./kinesis-service.js";

const PUT_UNIT_BYTES = 25 * 1024;

/** The real source and its real reader of shards, on a modelled service. Records have random partition keys. */
export const kinesisDoor: OpenDoor = (cloud, source, { shards }) => {
  const service = new KinesisService(cloud, shards);
  const mapping = mappingOf(source);
  const settings = { stream: "modelled", startAt: "earliest", format: "json", onTrimmed: "fail" } as const;
  cloud.replaceFeed(source.uid, (caller) => {
    const client = { send: (command: Command) => service.answer(caller, command) };
    const stream = new KinesisStream(sdk, client as Client, { name: settings.stream }, caller.clock);
    return { ...source.source!.feed, definition: kinesisDefinition(settings, async () => stream) } as PullFeed;
  });
  const pollers = new Map(service.shards.map((shard) => [shard, new ShardPoller(cloud, mapping, shard)]));
  return (values) => {
    for (const value of values) {
      const data = Buffer.from(payloadOf(value, "json"));
      cloud.services.ledger.add("receiving", "put records", "kinesisPutUnits", Math.ceil(data.length / PUT_UNIT_BYTES));
      pollers.get(service.put(randomHex(cloud.random), data))!.wake();
    }
  };
};

type Client = ConstructorParameters<typeof KinesisStream>[1];

/** Lambda looks at an idle shard once a second, and hands over what has come at the end of each batching window. */
class ShardPoller {
  #position = 0;
  #isAwake = false;
  #windowStart: number;

  constructor(
    private readonly cloud: ModelCloud,
    private readonly mapping: Mapping,
    private readonly shard: ModelShard,
  ) {
    this.#windowStart = cloud.clock.now() - Math.floor(cloud.random() * this.#periodMs);
  }

  get #periodMs(): number {
    return Math.max(SECOND_MS, this.mapping.windowMs);
  }

  /** Empty polls cost nothing, so the model skips them. */
  wake(): void {
    if (!this.#isAwake) this.cloud.clock.spawn(this.#poll());
  }

  async #poll(): Promise<void> {
    const { clock, services, ingest, job } = this.cloud;
    const { batchSize, windowMs } = this.mapping;
    const unread = (): number => this.shard.records.length - this.#position;
    this.#isAwake = true;
    while (unread() > 0) {
      if (unread() < batchSize)
        await clock.sleep(this.#periodMs - ((clock.now() - this.#windowStart) % this.#periodMs));
      do {
        const batch = this.shard.records.slice(this.#position, this.#position + batchSize);
        const Records = batch.map((record) => this.#eventRecord(record));
        this.#position += batch.length;
        this.#windowStart = clock.now();
        await clock.sleep(services.latency("kinesisRead"));
        await ingest.invoke((platform) => ingestEvent(platform, job, { Records }));
        // Without a window, Lambda goes on reading for as long as it finds records.
        if (windowMs === 0) await clock.sleep(this.#windowStart + SECOND_MS / SHARD_READS_PER_SECOND - clock.now());
      } while (windowMs === 0 && unread() > 0);
    }
    this.#isAwake = false;
  }

  #eventRecord({ Data, PartitionKey, SequenceNumber, ApproximateArrivalTimestamp }: ShardRecord): KinesisStreamRecord {
    return {
      awsRegion: OWNER.region,
      eventID: `${this.shard.id}:${SequenceNumber}`,
      eventName: "aws:kinesis:record",
      eventSource: "aws:kinesis",
      eventSourceARN: this.mapping.arn,
      eventVersion: "1.0",
      invokeIdentityArn: "",
      kinesis: {
        approximateArrivalTimestamp: ApproximateArrivalTimestamp.getTime() / SECOND_MS,
        data: Data.toString("base64"),
        kinesisSchemaVersion: "1.0",
        partitionKey: PartitionKey,
        sequenceNumber: SequenceNumber,
      },
    };
  }
}
