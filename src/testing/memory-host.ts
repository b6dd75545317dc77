import { JobClient } from "../coordinator/client.js";
import { Coordinator } from "../coordinator/coordinator.js";
import type { Outcome, Request } from "../coordinator/requests.js";
import type { ResolvedJob } from "../job/resolve.js";
import type { MemoryDoorbells } from "../platform/memory/doorbells.js";
import type { Bell, Platform } from "../platform/ports.js";
import { OperatorWorker } from "../runtime/worker.js";
import { MINUTE_MS } from "../util/duration.js";

const FUNCTION_TIMEOUT_MS = MINUTE_MS;

/** Does what Lambda and SQS do, in this process and one invocation at a time. */
export class MemoryHost {
  #definition: ResolvedJob;
  readonly #workers = new Map<string, OperatorWorker>();
  /** The bells of an invocation that threw. */
  #undelivered: readonly Bell[] = [];

  constructor(
    readonly platform: Platform & { readonly doorbells: Pick<MemoryDoorbells, "take"> },
    definition: ResolvedJob,
    /** Keep no memory between invocations. */
    private readonly cold = false,
  ) {
    this.#definition = definition;
  }

  get definition(): ResolvedJob {
    return this.#definition;
  }

  get client(): JobClient {
    return new JobClient(this.platform, this.#definition);
  }

  /** Replaces every function, as a stack update does. */
  replaceDefinition(definition: ResolvedJob): void {
    this.#definition = definition;
    this.#workers.clear();
  }

  /** Runs one invocation. False if no bell is waiting. */
  async step(): Promise<boolean> {
    const redelivered = this.#undelivered.length > 0;
    const bells = redelivered ? this.#undelivered : this.platform.doorbells.take();
    if (bells.length === 0) return false;
    this.#undelivered = bells;
    const deadline = this.platform.clock.now() + FUNCTION_TIMEOUT_MS;
    await this.#functionOf(bells[0]!.operator)?.handle(bells, { deadline, redelivered });
    this.#undelivered = [];
    return true;
  }

  /** Runs invocations until no bell is waiting. */
  async runUntilIdle(): Promise<void> {
    // Memory ports never wait, so without the pause nothing else in the process would get a turn.
    while (await this.step()) await this.platform.clock.sleep(0);
  }

  async sweep(): Promise<void> {
    await new Coordinator(this.platform, this.#definition).sweep();
    await this.runUntilIdle();
  }

  /** Undefined if it cannot end before more time has passed. */
  async perform(request: Request): Promise<Outcome | undefined> {
    const triggerId = await this.client.request(request);
    await this.runUntilIdle();
    return (await this.client.operation(triggerId))?.outcome;
  }

  #functionOf(uid: string | null): Coordinator | OperatorWorker | undefined {
    if (uid === null) return new Coordinator(this.platform, this.#definition);
    if (!this.#definition.operators.has(uid)) return undefined;
    const worker = this.#workers.get(uid) ?? new OperatorWorker(this.platform, this.#definition, uid);
    if (!this.cold) this.#workers.set(uid, worker);
    return worker;
  }
}
