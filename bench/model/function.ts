import type { Usage } from "../../src/local/meter.js";
import type { Invocation } from "../../src/log/invocation.js";
import type { Clock } from "../../src/platform/ports.js";
import { FUNCTION_TIMEOUT_MS, MB_PER_VCPU, type Timing } from "./assumptions.js";
import type { Services } from "./services.js";

/** One execution environment, with its share of a processor. */
export class Sandbox {
  #busyUntil = 0;

  constructor(
    private readonly clock: Clock,
    private readonly memoryMb: number,
    readonly usage: Usage,
    private readonly cpuMs: Timing["cpuMs"],
  ) {}

  /** Gives how long it is until the request, and the records before it, have had their processor time. */
  prepareRequest(records = 0): number {
    return this.compute(this.cpuMs.request + records * this.cpuMs.record);
  }

  compute(cpuMs: number): number {
    const now = this.clock.now();
    this.#busyUntil = Math.max(this.#busyUntil, now) + cpuMs * Math.max(1, MB_PER_VCPU / this.memoryMb);
    return this.#busyUntil - now;
  }
}

/** A Lambda function. An invocation gets the sandbox that was freed last, whichever subtask that has in memory. */
export class ModelFunction<Handler> {
  invocations = 0;
  readonly #idle: { readonly sandbox: Sandbox; readonly handler: Handler }[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly services: Services,
    private readonly memoryMb: number,
    private readonly usage: Usage,
    private readonly init: (sandbox: Sandbox) => Handler,
  ) {}

  async invoke(run: (handler: Handler, invocation: Invocation) => Promise<void>): Promise<void> {
    const { clock, memoryMb, usage } = this;
    const { cpuMs } = this.services.timing;
    const startedAt = clock.now();
    const warm = this.#idle.pop();
    const sandbox = warm?.sandbox ?? new Sandbox(clock, memoryMb, usage, cpuMs);
    const handler = warm?.handler ?? this.init(sandbox);
    this.invocations++;
    await clock.sleep(sandbox.compute(cpuMs.invocation) + (warm ? 0 : this.services.latency("coldStart")));
    await run(handler, { deadline: clock.now() + FUNCTION_TIMEOUT_MS, redelivered: false });
    usage.lambdaInvocations++;
    usage.lambdaGbSeconds += ((clock.now() - startedAt) / 1000) * (memoryMb / 1024);
    this.#idle.push({ sandbox, handler });
  }
}
