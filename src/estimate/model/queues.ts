import type { Invocation } from "../../log/invocation.js";
import type { Bell, Doorbells } from "../../platform/ports.js";
import { chunks } from "../../util/chunks.js";
import type { Payer } from "../charges.js";
import { BELLS_PER_INVOCATION } from "./assumptions.js";
import type { ModelFunction } from "./function.js";
import type { Caller, Services } from "./services.js";
import type { VirtualClock } from "./virtual-clock.js";

export interface BellHandler {
  handle(bells: readonly Bell[], invocation: Invocation): Promise<void>;
}

export interface Consumers {
  /** Null is the coordinator. */
  of(operator: string | null): ModelFunction<BellHandler>;
  ringWakeUp(bell: Bell): Promise<void>;
}

const MESSAGES_PER_SEND = 10;

/** The job's own queues, and the mappings that bring their bells to its functions. */
export class Queues {
  /** The longest that the queue of one subtask has been. */
  mostBellsWaiting = 0;
  /** The bells of each message group that has any, or whose function is running. */
  readonly #groups = new Map<string, Bell[]>();

  constructor(
    private readonly clock: VirtualClock,
    private readonly services: Services,
    private readonly consumers: Consumers,
  ) {}

  /** Whether no bell is waiting or being answered. */
  get isQuiet(): boolean {
    return this.#groups.size === 0;
  }

  enqueue(bells: readonly Bell[]): void {
    for (const bell of bells) {
      const group = `${bell.subtask}:${bell.operator}`;
      const waiting = this.#groups.get(group);
      if (waiting) this.mostBellsWaiting = Math.max(this.mostBellsWaiting, waiting.push(bell));
      else this.clock.spawn(this.#deliver(group, [bell]));
    }
  }

  doorbellsOf(caller: Caller): Doorbells {
    const { services, clock } = this;
    const send = (batch: readonly Bell[]): Promise<void> =>
      services.call(caller, "sqsSend", "ring", "sqsFifoRequests", () => this.enqueue(batch));
    return {
      async ring(bells) {
        const queues = [...new Set(bells.map(({ operator }) => operator))];
        const ofQueue = (queue: string | null): Bell[] => bells.filter(({ operator }) => operator === queue);
        await Promise.all(queues.flatMap((queue) => chunks(ofQueue(queue), MESSAGES_PER_SEND)).map(send));
      },
      ringLater: (bell, delayMs) =>
        services.call(caller, "sqsSend", "set a wake-up", "sqsStandardRequests", () =>
          clock.spawn(this.#ringAfter(bell, delayMs)),
        ),
    };
  }

  /** An event source mapping, which gives a message group to one invocation at a time. */
  async #deliver(group: string, waiting: Bell[]): Promise<void> {
    const { operator } = waiting[0]!;
    const payer: Payer = operator === null ? "coordinator" : `operator ${operator}`;
    this.#groups.set(group, waiting);
    while (waiting.length > 0) {
      await this.clock.sleep(this.services.latency("sqsDelivery"));
      const bells = waiting.splice(0, BELLS_PER_INVOCATION);
      this.services.ledger.add(payer, "receive and delete", "sqsFifoRequests", 2, 2);
      await this.consumers.of(operator).invoke((handler, invocation) => handler.handle(bells, invocation));
    }
    this.#groups.delete(group);
  }

  async #ringAfter(bell: Bell, delayMs: number): Promise<void> {
    await this.clock.sleep(Math.ceil(delayMs / 1000) * 1000 + this.services.latency("sqsDelivery"));
    this.services.ledger.add("wake-ups", "receive and delete", "sqsStandardRequests", 2, 2);
    await this.consumers.ringWakeUp(bell);
  }
}
