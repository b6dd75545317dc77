import { store } from "../../src/codec/values.js";
import type { ResolvedJob } from "../../src/job/resolve.js";
import { type InboxMessage, sendToInbox } from "../../src/log/inbox.js";
import type { Platform } from "../../src/platform/ports.js";
import { DAY_MS, HOUR_MS } from "../../src/util/duration.js";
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
  constructor(
    private readonly world: World,
    private readonly platform: Platform,
    private readonly definition: ResolvedJob,
    private readonly history: History,
  ) {}

  async sendAll() {
    const { input, job } = this.world.plan;
    const senders = Array.from({ length: input.senders }, (_, n) => this.#send("orders", `s${n}`, n % job.partitions));
    await Promise.all([...senders, job.rules && this.#send("rules", "rule", 0)]);
  }

  async endInput() {
    for (const uid of this.world.plan.job.rules ? ["orders", "rules"] : ["orders"]) {
      await this.#deliver(uid, [], { end: true });
    }
  }

  async #send(uid: string, origin: string, partition: number) {
    const { dice, plan } = this.world;
    const isPointer = uid === "orders" && plan.job.pointers;
    const byRecord = !isPointer && dice.chance(0.3);
    const sent: Input[] = [];
    for (let request = 0; request < plan.input.requests; request++) {
      await pause(this.world);
      const fresh = dice.many(1, uid === "rules" ? 1 : plan.input.recordsPerRequest, (index) =>
        this.history.newInput(origin, sent.length + index),
      );
      // A queue may deliver a message again among others.
      const inputs = byRecord && dice.chance(0.3) ? [...sent.slice(-2), ...fresh] : fresh;
      const records = (isPointer ? [inputs] : inputs).map((value) => ({ value: store(value, "an input") }));
      const keys = byRecord ? { recordKeys: inputs.map(({ id }) => id) } : { idempotencyKey: `${origin} ${request}` };
      do await this.#deliver(uid, inputs, { records, partition, ...keys });
      while (dice.chance(0.1));
      sent.push(...fresh);
      if (uid === "orders") this.history.acknowledged.push(...fresh);
    }
  }

  async #deliver(uid: string, inputs: readonly Input[], message: InboxMessage) {
    const { world } = this;
    const send = () => {
      this.history.sending.set(world.current, inputs);
      return sendToInbox(this.platform, this.definition, uid, message);
    };
    while (!(await tryAsFunction(world, "ingest", send))) await world.sleep(world.anyDelay(3000));
  }
}
