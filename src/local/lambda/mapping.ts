import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  type Message,
  ReceiveMessageCommand,
  type SQSClient,
} from "@aws-sdk/client-sqs";
import { pause } from "../pause.js";
import { sqsEvent } from "./events.js";
import type { LocalFunction } from "./function.js";

export interface MappingOptions {
  readonly client: SQSClient;
  readonly queueUrl: string;
  readonly target: LocalFunction;
  /** Told of a failed invocation or request. The mapping goes on. */
  readonly onError: (error: unknown) => void;
}

const BATCH_SIZE = 10;
const LONG_POLL_SECONDS = 20;
/** Lambda leaves a failed batch hidden until its visibility timeout lapses. Nobody at a terminal would wait for that. */
const RETRY_SECONDS = 1;

/** Lambda's SQS event source mapping: it polls a queue, invokes a function, and deletes what that handled. */
export class QueueMapping {
  readonly #stopping = new AbortController();
  readonly #batches = new Set<Promise<void>>();
  readonly #polling: Promise<void>;

  constructor(private readonly options: MappingOptions) {
    this.#polling = this.#poll();
  }

  /** Stops the function too. The poll that is cut off may still take a bell, which then waits for the sweep. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.options.target.stop();
    await Promise.all([this.#polling, ...this.#batches]);
  }

  async #poll(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        for (const [group, messages] of byGroup(await this.#receive())) {
          const batch = this.#handle(group, messages)
            .catch((error) => this.#report(error))
            .finally(() => this.#batches.delete(batch));
          this.#batches.add(batch);
        }
      } catch (error) {
        this.#report(error);
        await pause(RETRY_SECONDS * 1000, signal);
      }
    }
  }

  async #receive(): Promise<Message[]> {
    const command = new ReceiveMessageCommand({
      QueueUrl: this.options.queueUrl,
      MaxNumberOfMessages: BATCH_SIZE,
      WaitTimeSeconds: LONG_POLL_SECONDS,
      MessageSystemAttributeNames: ["All"],
    });
    const { Messages = [] } = await this.options.client.send(command, { abortSignal: this.#stopping.signal });
    return Messages;
  }

  async #handle(group: string | undefined, messages: readonly Message[]): Promise<void> {
    const { client, queueUrl: QueueUrl, target } = this.options;
    const Entries = messages.map(({ ReceiptHandle }, index) => ({ Id: String(index), ReceiptHandle }));
    try {
      await target.invoke(sqsEvent(QueueUrl, messages), Number(group) || 0);
    } catch (error) {
      this.#report(error);
      const retries = Entries.map((entry) => ({ ...entry, VisibilityTimeout: RETRY_SECONDS }));
      await client.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries: retries }));
      return;
    }
    await client.send(new DeleteMessageBatchCommand({ QueueUrl, Entries }));
  }

  #report(error: unknown): void {
    if (!this.#stopping.signal.aborted) this.options.onError(error);
  }
}

/** The messages of a standard queue have no group, and stay together. */
function byGroup(messages: readonly Message[]): Map<string | undefined, Message[]> {
  const groups = new Map<string | undefined, Message[]>();
  for (const message of messages) {
    const group = message.Attributes?.MessageGroupId;
    groups.set(group, [...(groups.get(group) ?? []), message]);
  }
  return groups;
}
