import { toJson } from "../../codec/display.js";
import { cloudWatchMonitor } from "../../platform/aws/monitor.js";
import type { Clock, Monitor } from "../../platform/ports.js";
import type { Charge, Payer } from "../charges.js";
import type { Hosting } from "../standing.js";
import { LOG_BYTES_PER_INVOCATION } from "./assumptions.js";
import type { Ledger } from "./ledger.js";

interface MetricLine extends Record<string, unknown> {
  readonly _aws?: { CloudWatchMetrics: { Dimensions: string[][]; Metrics: { Name: string }[] }[] };
}

/** Reads what the functions would write to CloudWatch, which bills the bytes and each distinct metric. */
export class CloudWatch {
  /** Each with the function that wrote it first. */
  readonly #metrics = new Map<string, Payer>();

  constructor(
    private readonly job: string,
    private readonly clock: Clock,
    private readonly ledger: Ledger,
    private readonly hosting: Hosting,
  ) {}

  monitorOf(payer: Payer): Monitor {
    const { job, clock, hosting } = this;
    return cloudWatchMonitor({
      job,
      clock,
      toJson,
      metrics: hosting.metrics,
      writeLine: (line) => this.#read(payer, line),
    });
  }

  invoked(payer: Payer): void {
    if (!this.hosting.logsInvocations) return;
    this.ledger.add(payer, "Lambda's log lines", "logBytes", LOG_BYTES_PER_INVOCATION, 0);
  }

  /** A month of every metric that has been written, and not forgotten. */
  metricCharges(): Charge[] {
    const payers = [...this.#metrics.values()];
    return payers.map((payer) => ({ payer, what: "metrics", meter: "metricMonths", requests: 0, amount: 1 }));
  }

  forgetMetrics(): void {
    this.#metrics.clear();
  }

  #read(payer: Payer, text: string): void {
    this.ledger.add(payer, "log lines", "logBytes", text.length, 0);
    if (!text.includes('"_aws"')) return;
    const line: MetricLine = JSON.parse(text);
    for (const { Dimensions, Metrics } of line._aws?.CloudWatchMetrics ?? []) {
      for (const names of Dimensions) {
        for (const { Name } of Metrics) {
          const metric = [...names.map((name) => line[name]), Name].join("/");
          if (!this.#metrics.has(metric)) this.#metrics.set(metric, payer);
        }
      }
    }
  }
}
