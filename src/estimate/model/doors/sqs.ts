import type { SQSRecord } from "aws-lambda";
import { ingestEvent } from "../../../connectors/ingest-events.js";
import type { ResolvedOperator } from "../../../job/resolve.js";
import { MINUTE_MS, SECOND_MS } from "../../../util/duration.js";
import { randomHex } from "../../../util/random.js";
import { LONG_POLL_MS, SQS_POLLERS } from "../assumptions.js";
import type { ModelCloud } from "../cloud.js";
import { type DoorOptions, type Mapping, mappingOf, type OpenDoor, OWNER, payloadOf } from "./door.js";

const MESSAGES_PER_REQUEST = 10;
/** Lambda adds at most 300 pollers a minute. */
const NEW_POLLER_EVERY_MS = MINUTE_MS / 300;
/** A FIFO queue's messages are spread over this many groups. */
const FIFO_GROUPS = 1000;

interface Poller {
  batch: SQSRecord[];
  isInvoking: boolean;
  /** Its window has ended, and it is in a long poll that the next message or a timeout ends. */
  isOverdue: boolean;
  lastMessageAt: number;
}

export const sqsDoor: OpenDoor = (cloud, source, options) => {
  const queue = new SourceQueue(cloud, source, options);
  return (values) => queue.send(values);
};

/** A message goes to any poller that is not invoking. A poller's window begins with its first message. */
class SourceQueue {
  readonly #mapping: Mapping;
  readonly #meter: "sqsFifoRequests" | "sqsStandardRequests";
  readonly #pollers: Poller[] = [];
  readonly #backlog: SQSRecord[] = [];
  #grewAt = 0;

  constructor(
    private readonly cloud: ModelCloud,
    private readonly source: ResolvedOperator,
    private readonly options: DoorOptions,
  ) {
    this.#mapping = mappingOf(source);
    this.#meter = this.#mapping.arn.endsWith(".fifo") ? "sqsFifoRequests" : "sqsStandardRequests";
    while (this.#pollers.length < SQS_POLLERS) this.#addPoller();
  }

  send(values: readonly unknown[]): void {
    const now = this.cloud.clock.now();
    this.#bill("send", values.length);
    for (const value of values) this.#backlog.push(this.#messageOf(value));
    const isBehind = Number(this.#backlog[0]!.attributes.SentTimestamp) < now - SECOND_MS;
    if (isBehind && now >= this.#grewAt + NEW_POLLER_EVERY_MS) this.#addPoller();
    this.#handOut();
  }

  #addPoller(): void {
    this.#grewAt = this.cloud.clock.now();
    this.#pollers.push({ batch: [], isInvoking: false, isOverdue: false, lastMessageAt: 0 });
  }

  #handOut(): void {
    const { clock, random } = this.cloud;
    while (this.#backlog.length > 0) {
      const free = this.#pollers.filter(({ isInvoking }) => !isInvoking);
      const poller = free[Math.floor(random() * free.length)];
      if (!poller) return;
      if (poller.batch.length === 0) clock.spawn(this.#endWindow(poller, poller.batch));
      poller.batch.push(...this.#backlog.splice(0, this.#mapping.batchSize - poller.batch.length));
      poller.lastMessageAt = clock.now();
      if (poller.isOverdue || poller.batch.length === this.#mapping.batchSize) clock.spawn(this.#invoke(poller));
    }
  }

  async #endWindow(poller: Poller, batch: readonly SQSRecord[]): Promise<void> {
    const { clock } = this.cloud;
    await clock.sleep(this.#mapping.windowMs);
    if (poller.batch === batch && this.options.mappingWaits && this.#mapping.windowMs > 0) {
      poller.isOverdue = true;
      await clock.sleep(poller.lastMessageAt + LONG_POLL_MS - clock.now());
    }
    if (poller.batch === batch) await this.#invoke(poller);
  }

  async #invoke(poller: Poller): Promise<void> {
    const { clock, services, ingest, job } = this.cloud;
    const Records = poller.batch;
    Object.assign(poller, { batch: [], isInvoking: true, isOverdue: false });
    this.#bill("receive", Records.length);
    this.#bill("delete", Records.length);
    await clock.sleep(services.latency("sqsDelivery"));
    const reply = await ingest.invoke((platform) => ingestEvent(platform, job, { Records }));
    const failed = new Set(reply?.batchItemFailures.map(({ itemIdentifier }) => itemIdentifier));
    this.#backlog.unshift(...Records.filter(({ messageId }) => failed.has(messageId)));
    poller.isInvoking = false;
    this.#handOut();
  }

  #bill(verb: string, messages: number): void {
    const requests = Math.ceil(messages / MESSAGES_PER_REQUEST);
    this.cloud.services.ledger.add("receiving", `${verb} at ${this.source.uid}`, this.#meter, requests, requests);
  }

  #messageOf(value: unknown): SQSRecord {
    const { clock, random } = this.cloud;
    const sentAt = String(clock.now());
    const group = this.#meter === "sqsFifoRequests" && { MessageGroupId: String(Math.floor(random() * FIFO_GROUPS)) };
    return {
      messageId: randomHex(random).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"),
      receiptHandle: "",
      body: payloadOf(value, this.source.source!.connector.options?.format),
      attributes: {
        ApproximateReceiveCount: "1",
        SentTimestamp: sentAt,
        SenderId: OWNER.account,
        ApproximateFirstReceiveTimestamp: sentAt,
        ...group,
      },
      messageAttributes: {},
      md5OfBody: "",
      eventSource: "aws:sqs",
      eventSourceARN: this.#mapping.arn,
      awsRegion: OWNER.region,
    };
  }
}
