import { USD_PER_MILLION } from "../../src/local/prices.js";
import { type Duration, HOUR_MS, MINUTE_MS, SECOND_MS } from "../../src/util/duration.js";
import { SMALLEST_FLINK_USD_PER_MONTH } from "../model/assumptions.js";
import { MONTH_MS, type Month, modelMonth, totalOf, withFewestPolls } from "../model/month.js";
import { type Line, lineChart } from "../support/chart.js";
import { atMost, type Comparison, percentile, type Row, scaled } from "../support/comparison.js";
import { POWERTOOLS_WRITE_UNITS } from "../support/powertools.js";

export const month: Comparison = {
  name: "month",
  method: "modelled",
  async run(scale) {
    const steady = (recordsPerRequest: number, batchWindow: Duration, ms: number): Promise<Month> =>
      modelMonth({ recordsPerSecond: 100, recordsPerRequest, batchWindow, durationMs: scaled(ms, scale) });
    const hundreds = await steady(100, "5s", HOUR_MS);
    const row = (load: string, { bill, latenciesMs }: Pick<Month, "bill" | "latenciesMs">): Row => ({
      "$ a month": load,
      ...bill,
      total: totalOf(bill),
      "p50, ms": percentile(latenciesMs, 0.5) ?? "",
    });
    const [total, target] = [totalOf(hundreds.bill), SMALLEST_FLINK_USD_PER_MONTH / 4];
    return {
      tables: [
        [
          row("100 a request, 5 s window", hundreds),
          row("100 a request, 10 s window", await steady(100, "10s", HOUR_MS)),
          row("10 a request, 5 s window", await steady(10, "5s", 20 * MINUTE_MS)),
          row("idle, five polls a queue", { bill: hundreds.idleBill, latenciesMs: [] }),
          row("idle, two polls a queue", { bill: withFewestPolls(hundreds.idleBill), latenciesMs: [] }),
        ],
      ],
      verdicts: [
        atMost("$ a month without the front door", total - hundreds.bill["front door"], target),
        atMost("$ a month with it", total, target),
        atMost("$ an idle month, five polls a queue", totalOf(hundreds.idleBill), 2),
        atMost("$ an idle month, two polls a queue", totalOf(withFewestPolls(hundreds.idleBill)), 2),
        atMost("operator invocations in an idle hour", hundreds.idleOperatorInvocations, 0),
      ],
    };
  },
};

type Column = "records/s" | "weirflow" | "without the front door" | "Powertools' writes" | "smallest Flink";

/** Where a write for each record, or a cluster, is the cheaper choice. A sender makes at most one request a second. */
export const rates: Comparison = {
  name: "rates",
  method: "modelled",
  async run(scale) {
    const rows: Record<Column, number>[] = [];
    for (const rate of [0.1, 1, 10, 100, 1000, 10_000]) {
      const durationMs = scaled(Math.min(HOUR_MS, Math.max(3 * MINUTE_MS, (360_000 * SECOND_MS) / rate)), scale);
      const load = { recordsPerSecond: rate, recordsPerRequest: Math.ceil(rate), durationMs };
      const { bill } = await modelMonth({ ...load, batchWindow: "5s" });
      const writeUnits = (POWERTOOLS_WRITE_UNITS * rate * MONTH_MS) / SECOND_MS;
      rows.push({
        "records/s": rate,
        weirflow: totalOf(bill),
        "without the front door": totalOf(bill) - bill["front door"],
        "Powertools' writes": (writeUnits * USD_PER_MILLION.dynamodbWriteUnits) / 1e6,
        "smallest Flink": SMALLEST_FLINK_USD_PER_MONTH,
      });
    }
    const line = (label: string, column: Column, isDashed = false): Line => ({
      label,
      isDashed,
      points: rows.map((row) => [row["records/s"], row[column]]),
    });
    const lines = [
      line("weirflow, with its HTTP front door", "weirflow"),
      line("weirflow, without", "without the front door"),
      line("Powertools, the DynamoDB writes alone", "Powertools' writes", true),
      line("Smallest managed Flink application", "smallest Flink", true),
    ];
    const title = "A month of counting over 100 keys (modelled)";
    const svg = lineChart({ title, xLabel: "records a second", yLabel: "US dollars a month", lines });
    return { tables: [rows], verdicts: [], chart: { file: "cost.svg", svg } };
  },
};
