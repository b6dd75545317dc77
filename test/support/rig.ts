import { defineJob, sinks, sources, valueState } from "weirflow";
import { Coordinator } from "../../src/coordinator/coordinator.js";
import { sendToInbox } from "../../src/log/inbox.js";
import { OperatorWorker } from "../../src/runtime/worker.js";
import { EngineHarness } from "../../src/testing/harness.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

/** The options of a rig that paces as a deployed job does. */
export const PACED = { config: { overrides: { batchWindow: undefined } } };

/** Counts each word. "-word" clears its count. */
export function counting(options = {}, operatorOptions = {}) {
  return defineJob({ name: "words", ...options }, (job) => {
    job
      .source("in", sources.http<string>())
      .keyBy((word) => word.replace("-", ""))
      .process(
        "count",
        {
          state: { n: valueState<number>() },
          async onRecord(word, ctx) {
            if (word.startsWith("-")) return ctx.state.n.clear();
            const n = ((await ctx.state.n.value()) ?? 0) + 1;
            ctx.state.n.update(n);
            ctx.emit(`${word}=${n}`);
          },
        },
        operatorOptions,
      )
      .sink("out", sinks.log());
  });
}

export function words(count, prefix = "w") {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}

/** A harness whose invocations a test can also run, hold back and interrupt one by one. */
export class Rig extends EngineHarness {
  static of(job, { tuning, config, ...options }: Record<string, unknown> = {}) {
    return new Rig(job, options, { tuning, ...(config as object) } as never).start();
  }

  get client() {
    return this.host.client;
  }

  get now() {
    return this.platform.clock.now();
  }

  /** Appends to an inbox, and runs nothing. */
  post(source, values, options = {}) {
    const records = values.map((value) => ({ value }));
    return sendToInbox(this.platform, this.host.definition, source, { records, ...options });
  }

  /** Runs invocations until no bell is left, losing those for the operators named. */
  async runWithout(...operators) {
    for (let bells = this.platform.doorbells.take(); bells.length > 0; bells = this.platform.doorbells.take()) {
      if (!operators.includes(bells[0].operator)) await this.function(bells[0].operator).invoke(bells);
    }
  }

  /** One function, which stays warm for as long as the test keeps it. */
  function(operator, platform = this.platform) {
    const handler =
      operator === null
        ? new Coordinator(platform, this.host.definition)
        : new OperatorWorker(platform, this.host.definition, operator);
    const invoke = (bells = [{ operator, subtask: 0 }], { timeMs = MINUTE, redelivered = false } = {}) =>
      handler.handle(bells, { deadline: this.now + timeMs, redelivered });
    return { invoke };
  }

  /** The platform with `around(call, proceed)` wrapped about each call of a table, a blob store or the doorbells. */
  through(around) {
    const wrap = (port, target) =>
      new Proxy(target, {
        get(_, method) {
          const member = target[method];
          if (typeof member !== "function") return member;
          if (method === "list" || method === "take") return member.bind(target);
          return (...args) => around({ port, method, args }, () => member.apply(target, args));
        },
      });
    const { logTable, stateTable, blobs, doorbells } = this.platform;
    return {
      ...this.platform,
      logTable: wrap("log", logTable),
      stateTable: wrap("state", stateTable),
      blobs: wrap("blobs", blobs),
      blobsAt: (location) => wrap("blobs", this.platform.blobsAt(location)),
      doorbells: wrap("bells", doorbells),
    };
  }

  /** Starts an invocation that freezes just before the first call that matches, until `resume`. */
  async stall(operator, matches) {
    let release = () => {};
    let reach = (_?) => {};
    const reached = new Promise((resolve) => {
      reach = resolve;
    });
    let held = false;
    const platform = this.through(async (call, proceed) => {
      if (!held && matches(call)) {
        held = true;
        await new Promise<void>((resolve) => {
          release = resolve;
          reach();
        });
      }
      return proceed();
    });
    const finished = this.function(operator, platform).invoke();
    await Promise.race([reached, finished.then(() => Promise.reject(new Error("The invocation made no such call")))]);
    return {
      resume() {
        release();
        return finished;
      },
    };
  }

  /** Moves the clock and sweeps once, and leaves the bells that the sweep rings. */
  async sweepAfter(ms, ...without) {
    const { runUntilIdle } = this.host;
    this.host.runUntilIdle = async () => {};
    await this.setTime(this.now + ms).finally(() => {
      this.host.runUntilIdle = runUntilIdle;
    });
    await this.runWithout(...without);
  }

  /** Long enough for maintenance to remove all that it ever will. */
  async age() {
    for (let round = 0; round < 4; round++) await this.setTime(this.now + HOUR);
  }

  entries(partition) {
    return this.platform.logTable
      .items()
      .filter((item) => item.partition.startsWith(partition) && /^\d+$/.test(item.sort));
  }

  async blobNames(prefix = "") {
    const names = [];
    for await (const { name } of this.platform.blobs.list(prefix)) names.push(name);
    return names;
  }

  async perform(request) {
    const outcome = await this.host.perform(request);
    if (!outcome) throw new Error(`${request.kind} is still waiting`);
    return outcome;
  }
}

export const isEntryPut = ({ port, method, args }) =>
  port === "log" && method === "put" && /^\d+$/.test(args[0].sort) && args[0].partition.startsWith("log#");
export const isItemPut = ({ port, method }) => port === "state" && method === "put";
