import { JobClient } from "../../src/coordinator/client.js";
import { Coordinator } from "../../src/coordinator/coordinator.js";
import type { ResolvedJob } from "../../src/job/resolve.js";
import { sumUsage, type Usage } from "../../src/local/meter.js";
import type { TaskHeader } from "../../src/log/head.js";
import { type InboxMessage, sendToInbox } from "../../src/log/inbox.js";
import type { Invocation } from "../../src/log/invocation.js";
import { Entry } from "../../src/log/log.js";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import type { Bell, Doorbells, Item, Monitor, Platform } from "../../src/platform/ports.js";
import { OperatorWorker } from "../../src/runtime/worker.js";
import { MINUTE_MS } from "../../src/util/duration.js";
import { seededRandom } from "../nexmark/random.js";
import { chunks } from "../support/input.js";
import { AWS_TIMING, BELLS_PER_INVOCATION, MEMORY_MB } from "./assumptions.js";
import { CloudWatch } from "./cloudwatch.js";
import { ModelFunction, type Sandbox } from "./function.js";
import { Services } from "./services.js";
import { VirtualClock } from "./virtual-clock.js";

interface Handler {
  handle(bells: readonly Bell[], invocation: Invocation): Promise<void>;
}

const START_MS = Date.UTC(2026, 0, 1, 1);

/** A deployed job: the real engine on the memory ports, in virtual time, with the latencies and the bill of AWS. */
export class ModelCloud {
  readonly clock = new VirtualClock(START_MS);
  readonly services: Services;
  readonly cloudWatch: CloudWatch;
  /** What the ingest function uses, and what all others do. */
  readonly usage: { readonly frontDoor: Usage; readonly job: Usage } = { frontDoor: sumUsage([]), job: sumUsage([]) };
  /** The longest that the queue of one subtask has been. */
  mostBellsWaiting = 0;

  readonly #memory = memoryPlatform({ clock: this.clock });
  readonly #random = seededRandom(2);
  readonly #operators = new Map<string, ModelFunction<Handler>>();
  readonly #coordinator: ModelFunction<Coordinator>;
  readonly #ingest: ModelFunction<Platform>;
  readonly #alarm: ModelFunction<Platform>;
  /** The bells of each message group that has any, or whose function is running. */
  readonly #groups = new Map<string, Bell[]>();
  readonly #recordsIn = new Map<string, number>();

  constructor(
    readonly job: ResolvedJob,
    private readonly print: Monitor["print"] = () => {},
    timing = AWS_TIMING,
  ) {
    this.services = new Services(this.clock, timing);
    this.cloudWatch = new CloudWatch(job.settings.name, this.clock);
    const deploy = <T>(memoryMb: number, usage: Usage, init: (platform: Platform) => T): ModelFunction<T> =>
      new ModelFunction(this.clock, this.services, memoryMb, usage, (sandbox) => init(this.#platformOf(sandbox)));
    for (const { uid, memoryMb } of job.operators.values()) {
      this.#operators.set(
        uid,
        deploy(memoryMb, this.usage.job, (platform) => new OperatorWorker(platform, job, uid)),
      );
    }
    this.#coordinator = deploy(MEMORY_MB.coordinator, this.usage.job, (platform) => new Coordinator(platform, job));
    this.#ingest = deploy(MEMORY_MB.ingest, this.usage.frontDoor, (platform) => platform);
    this.#alarm = deploy(MEMORY_MB.alarm, this.usage.job, (platform) => platform);
  }

  get operatorInvocations(): number {
    return [...this.#operators.values()].reduce((sum, { invocations }) => sum + invocations, 0);
  }

  /** Whether no bell is waiting or being answered. */
  get isQuiet(): boolean {
    return this.#groups.size === 0;
  }

  /** For what is not part of the measurement: it takes no time and costs nothing. */
  get free(): Platform {
    const ring = async (bells: readonly Bell[]): Promise<void> => this.#enqueue(bells);
    return { ...this.#memory, newId: () => this.#newId(), doorbells: { ring, ringLater: (bell) => ring([bell]) } };
  }

  async start(): Promise<this> {
    await new JobClient(this.free, this.job).request({ kind: "start" });
    void this.#sweepForever();
    await this.clock.runUntil(() => this.isQuiet);
    return this;
  }

  /** One request to the HTTP API. Time must be passing for it to end. */
  send(source: string, message: InboxMessage): Promise<void> {
    return this.#ingest.invoke((platform) => sendToInbox(platform, this.job, source, message));
  }

  /** Lets time pass until the promise has settled. */
  async wait(promise: Promise<unknown>): Promise<void> {
    let isSettled = false;
    const settled = promise.finally(() => {
      isSettled = true;
    });
    await Promise.all([settled, this.clock.runUntil(() => isSettled)]);
  }

  pass(ms: number): Promise<void> {
    return this.wait(this.clock.sleep(ms));
  }

  async #sweepForever(): Promise<void> {
    for (;;) {
      await this.clock.sleep(MINUTE_MS);
      void this.#coordinator.invoke((coordinator, invocation) => coordinator.sweep(invocation));
    }
  }

  #enqueue(bells: readonly Bell[]): void {
    for (const bell of bells) {
      const group = `${bell.subtask}:${bell.operator}`;
      const waiting = this.#groups.get(group);
      if (waiting) this.mostBellsWaiting = Math.max(this.mostBellsWaiting, waiting.push(bell));
      else void this.#deliver(group, [bell]);
    }
  }

  /** An event source mapping, which gives a message group to one invocation at a time. */
  async #deliver(group: string, waiting: Bell[]): Promise<void> {
    const { operator } = waiting[0]!;
    const target = operator === null ? this.#coordinator : this.#operators.get(operator)!;
    this.#groups.set(group, waiting);
    while (waiting.length > 0) {
      await this.clock.sleep(this.services.latency("sqsDelivery"));
      const bells = waiting.splice(0, BELLS_PER_INVOCATION);
      // A receive and a delete.
      this.usage.job.sqsFifoRequests += 2;
      await target.invoke((handler: Handler, invocation: Invocation) => handler.handle(bells, invocation));
    }
    this.#groups.delete(group);
  }

  async #ringAfter(bell: Bell, delayMs: number): Promise<void> {
    await this.clock.sleep(Math.ceil(delayMs / 1000) * 1000 + this.services.latency("sqsDelivery"));
    this.usage.job.sqsStandardRequests += 2;
    await this.#alarm.invoke(({ doorbells }) => doorbells.ring([bell]));
  }

  #doorbellsOf(sandbox: Sandbox): Doorbells {
    const send = (counter: keyof Usage, act: () => void): Promise<void> => {
      sandbox.usage[counter]++;
      const acted = async (): Promise<void> => act();
      return this.services.request(sandbox.prepareRequest(), "sqsSend", acted, () => 0);
    };
    return {
      ring: async (bells) => {
        const queues = [...new Set(bells.map(({ operator }) => operator))];
        const batches = queues.flatMap((queue) =>
          chunks(
            bells.filter(({ operator }) => operator === queue),
            10,
          ),
        );
        await Promise.all(batches.map((batch) => send("sqsFifoRequests", () => this.#enqueue(batch))));
      },
      ringLater: (bell, delayMs) => send("sqsStandardRequests", () => void this.#ringAfter(bell, delayMs)),
    };
  }

  #platformOf(sandbox: Sandbox): Platform {
    const { services, clock } = this;
    const { logTable, stateTable, blobs } = this.#memory;
    const committer = {
      usage: sandbox.usage,
      prepareRequest: (item?: Item) => sandbox.prepareRequest(this.#records(item)),
    };
    const caller = { usage: sandbox.usage, prepareRequest: () => sandbox.prepareRequest() };
    return {
      logTable: services.table(logTable, committer),
      stateTable: services.table(stateTable, caller),
      blobs: services.blobs(blobs, caller),
      blobsAt: (location) => services.blobs(blobs.at(location), caller),
      doorbells: this.#doorbellsOf(sandbox),
      clock,
      monitor: { ...this.cloudWatch.monitor, print: this.print },
      newId: () => this.#newId(),
    };
  }

  /** How many records a task has handled for the entry that it is committing. Their processor time is due then. */
  #records(item: Item | undefined): number {
    if (!item?.partition.startsWith("log#") || !/^\d/.test(item.sort)) return 0;
    const [total] = new Entry<TaskHeader>(this.#memory, item).header.progress.counts;
    const before = this.#recordsIn.get(item.partition) ?? 0;
    this.#recordsIn.set(item.partition, total);
    return total - before;
  }

  #newId(): string {
    return Array.from({ length: 4 }, () => (this.#random() * 2 ** 32).toString(16).padStart(8, "0")).join("");
  }
}
