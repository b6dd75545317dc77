import { store } from "../../src/codec/values.js";
import type { ResolvedJob } from "../../src/job/resolve.js";
import { type InboxMessage, sendToInbox } from "../../src/log/inbox.js";
import { ringPullSource } from "../../src/log/pull-bells.js";
import type { Platform } from "../../src/platform/ports.js";
import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../src/util/duration.js";
import type { History } from "./history.js";
import type { Input } from "./ledger.js";
import { InjectedError, type World } from "./world.js";

/** Runs `body` as an invocation of the API or of ingest. False if its caller gets an error or no answer. */
export async function tryAsFunction(world: World, name: string, body: () => Promise<unknown>) {
  const attempt = world.spawn(world.newInvocation(name), () => body().then(() => true));
  const answered = attempt.catch((error) => {
    if (!(error instanceof InjectedError)) world.fail(error);
  });
  // A caller that stops waiting tries again while the first try is still alive.
  return (await Promise.race([answered, world.sleep(30_000)])) === true;
}

export function pause(world: World) {
  const { dice, plan } = world;
  const isLong = plan.input.sleepsForADay && dice.chance(0.1);
  return world.sleep(
    isLong ? DAY_MS + HOUR_MS : Math.floor((dice.pick(plan.input.pausesMs) * dice.int(70, 130)) / 100),
  );
}

/** Clients that send records to the inboxes, each in order, and repeat a request until it is acknowledged. */
export class Senders {
  /** By `source#partition`. */
  readonly #acknowledged = new Map<string, Input[]>();

  constructor(
    private readonly world: World,
    private readonly platform: Platform,
    private readonly definition: ResolvedJob,
    private readonly history: History,
  ) {}

  async sendAll() {
    const { input, job } = this.world.plan;
    const senders = Array.from({ length: input.senders }, (_, n) => this.#send("orders", `s${n}`, n % job.partitions));
    const producers = this.history.splits.map((_, split) => this.#produce(split));
    await Promise.all([...senders, ...producers, job.rules && this.#send("rules", "rule", 0)]);
  }

  async endInput() {
    for (const uid of this.world.plan.job.rules ? ["orders", "rules"] : ["orders"]) {
      await this.#deliver(uid, [], { end: true });
    }
  }

  async #send(uid: string, origin: string, partition: number) {
    const { world, history } = this;
    const { dice, plan } = world;
    const isPointer = uid === "orders" && plan.job.pointers;
    // A sender that dies before it rings, and is not repeated, leaves its request to the sweep.
    const last = plan.sweeps || plan.faults.sparesIngest ? "no key" : "key";
    const manner = isPointer ? "key" : dice.pick(["key", "key", "key", "queue", "queue", last]);
    const hasSentTimes = dice.chance(0.7);
    const acknowledged = this.#acknowledged.get(`${uid}#${partition}`) ?? [];
    this.#acknowledged.set(`${uid}#${partition}`, acknowledged);
    const sentAt = new Map<Input, number>();
    let key = { text: "", lastSentAt: -Infinity };
    for (let request = 0; request < plan.input.requests; request++) {
      await pause(world);
      const fresh = dice.many(1, uid === "rules" ? 1 : plan.input.recordsPerRequest, (index) =>
        history.newInput(origin, sentAt.size + index),
      );
      // A queue may deliver a message again among others.
      const again = [...sentAt.keys()]
        .slice(-2)
        .filter((input) => world.now - sentAt.get(input)! < plan.job.dedupeMs / 2);
      const inputs = manner === "queue" && dice.chance(0.3) ? [...again, ...fresh] : fresh;
      for (const input of fresh) {
        sentAt.set(input, world.now);
        history.sentAfter.set(input, [...acknowledged]);
      }
      // A key may be used again once dedupeFor has passed, by any clock.
      const isFree = uid === "orders" && world.now - key.lastSentAt > plan.job.dedupeMs + 5 * MINUTE_MS;
      if (isFree && request > 0 && manner === "key") world.count("key used again");
      else key = { text: `${origin} ${request}`, lastSentAt: world.now };

      const records = (isPointer ? [inputs] : inputs).map((value) => ({ value: store(value, "an input") }));
      const times = hasSentTimes ? inputs.map((input) => sentAt.get(input)!) : undefined;
      const keys =
        manner === "key" ? { idempotencyKey: key.text } : { recordKeys: inputs.map(({ id }) => id), sentAt: times };
      // Without a key, a request that got no answer counts once or not at all, and is not sent again.
      if (manner === "no key" && !(await this.#try(uid, inputs, { records, partition }))) continue;
      for (let isSent = manner === "no key"; !isSent; isSent = !dice.chance(0.1)) {
        await this.#deliver(uid, inputs, { records, partition, ...keys });
      }
      key.lastSentAt = world.now;
      acknowledged.push(...fresh);
      if (uid === "orders") history.acknowledged.push(...fresh);
    }
  }

  /** Adds a split's records to the stream, and does what its mapping does. */
  async #produce(split: number) {
    const { world, history } = this;
    while (history.arrived[split]! < history.splits[split]!.length) {
      await pause(world);
      history.arrived[split] = Math.min(history.arrived[split]! + world.dice.int(1, 5), history.splits[split]!.length);
      const ring = () => ringPullSource(this.platform, this.definition, "feed", String(split));
      while (!(await tryAsFunction(world, "ingest", ring))) await world.sleep(world.anyDelay(3000));
    }
  }

  async #deliver(uid: string, inputs: readonly Input[], message: InboxMessage) {
    while (!(await this.#try(uid, inputs, message))) await this.world.sleep(this.world.anyDelay(3000));
  }

  #try(uid: string, inputs: readonly Input[], message: InboxMessage) {
    return tryAsFunction(this.world, "ingest", () => {
      this.history.sending.set(this.world.current, inputs);
      return sendToInbox(this.platform, this.definition, uid, message);
    });
  }
}
