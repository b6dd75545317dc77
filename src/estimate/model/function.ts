import type { Invocation } from "../../log/invocation.js";
import type { Clock } from "../../platform/ports.js";
import type { Payer } from "../charges.js";
import { FUNCTION_TIMEOUT_MS, LOG_BYTES_PER_INVOCATION, MB_PER_VCPU, type Timing } from "./assumptions.js";
import type { Caller, Services } from "./services.js";

/** How long a function of this size takes for what a whole vCPU does in `cpuMs`. */
export function computeMs(cpuMs: number, memoryMb: number): number {
  return cpuMs * Math.max(1, MB_PER_VCPU / memoryMb);
}

export function gbSeconds(ms: number, memoryMb: number): number {
  return (ms / 1000) * (memoryMb / 1024);
}

/** One execution environment, with its share of a processor. */
export class Sandbox implements Caller {
  #busyUntil = 0;

  constructor(
    private readonly clock: Clock,
    private readonly memoryMb: number,
    readonly payer: Payer,
    private readonly cpuMs: Timing["cpuMs"],
  ) {}

  prepareRequest(): number {
    return this.compute(this.cpuMs.request);
  }

  /** The next request waits for them. */
  handleRecords(count: number): void {
    this.compute(count * this.cpuMs.record);
  }

  /** Gives how long it is until this, and all before it, has had its processor time. */
  compute(cpuMs: number): number {
    const now = this.clock.now();
    this.#busyUntil = Math.max(this.#busyUntil, now) + computeMs(cpuMs, this.memoryMb);
    return this.#busyUntil - now;
  }
}

export interface FunctionSettings {
  readonly payer: Payer;
  readonly memoryMb: number;
}

/** A Lambda function. An invocation gets the sandbox that was freed last, whichever subtask that has in memory. */
export class ModelFunction<Handler> {
  readonly #idle: { readonly sandbox: Sandbox; readonly handler: Handler }[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly services: Services,
    private readonly settings: FunctionSettings,
    private readonly init: (sandbox: Sandbox) => Handler,
  ) {}

  /** `requestPayer` pays Lambda's charge for the request, and the function's own payer all else. */
  async invoke<T>(run: (handler: Handler, invocation: Invocation) => Promise<T>, requestPayer?: Payer): Promise<T> {
    const { clock, services } = this;
    const { payer, memoryMb } = this.settings;
    const { cpuMs } = services.timing;
    const startedAt = clock.now();
    const warm = this.#idle.pop();
    const sandbox = warm?.sandbox ?? new Sandbox(clock, memoryMb, payer, cpuMs);
    const handler = warm?.handler ?? this.init(sandbox);
    await clock.sleep(sandbox.compute(cpuMs.invocation) + (warm ? 0 : services.latency("coldStart")));
    try {
      return await run(handler, { deadline: clock.now() + FUNCTION_TIMEOUT_MS, redelivered: false });
    } finally {
      services.ledger.add(requestPayer ?? payer, "invocations", "lambdaInvocations");
      services.ledger.add(payer, "function time", "lambdaGbSeconds", gbSeconds(clock.now() - startedAt, memoryMb), 0);
      services.ledger.add(payer, "Lambda's log lines", "logBytes", LOG_BYTES_PER_INVOCATION, 0);
      this.#idle.push({ sandbox, handler });
    }
  }
}
