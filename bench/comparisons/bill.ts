import { defineJob, sinks } from "weirflow";
import { type Month, modelLatency, modelLoneEvents } from "../../src/estimate/model/month.js";
import { peersAt } from "../../src/estimate/peers.js";
import { addCount } from "../jobs/count.js";
import { billColumns, type Cell, jobOf, monthOf, optionsOf, ownUsd, paceColumns } from "../support/cell.js";
import { type Line, lineChart } from "../support/chart.js";
import { atMost, type Comparison, type Row, type Verdict } from "../support/comparison.js";
import type { Hit } from "../support/input.js";
import { countScenario, LOADS, type Load, SOURCES, type SourceName } from "../support/loads.js";

const RATES = [0.1, 1, 10, 100, 1000];
/** Dollars a month of the own share, at each of the rates. */
const TARGETS: Record<SourceName, readonly number[]> = {
  sqs: [10, 22, 30, 41, 65],
  kinesis: [10, 22, 30, 41, 65],
  http: [10, 25, 60, 260],
};
const LABELS: Record<SourceName, string> = { sqs: "SQS", kinesis: "Kinesis", http: "HTTP" };
const SOURCE_NAMES = Object.keys(TARGETS) as SourceName[];
const MAX_MEDIAN_MS = 2500;
/** 200 ms, and the 5% by which the median of a few dozen events varies with the seed. */
const MAX_LONE_MS = 210;
/** What one invocation takes. */
const MAX_BELLS = 10;

interface Modelled extends Cell {
  readonly month: Month;
}

async function modelled(cells: readonly Cell[], scale: number): Promise<Modelled[]> {
  const results: Modelled[] = [];
  for (const cell of cells) results.push({ ...cell, month: await monthOf(cell, scale) });
  return results;
}

/** A quick look leaves out the highest rates. */
function cellsOf(load: Load, scale: number): Cell[] {
  const rates = RATES.filter((rate) => rate <= Math.max(1, RATES.at(-1)! * scale));
  return SOURCE_NAMES.flatMap((source) =>
    rates.slice(0, TARGETS[source].length).map((rate) => ({ load, source, rate })),
  );
}

function nameOf({ source, rate }: Cell): string {
  return `${LABELS[source]} at ${rate} a second`;
}

function billRow(cell: Modelled): Row {
  const { powertools, managedFlink } = peersAt(cell.rate);
  return { "$ a month": nameOf(cell), ...billColumns(cell.month), Powertools: powertools, Flink: managedFlink };
}

function paceRow(cell: Modelled): Row {
  return { load: nameOf(cell), ...paceColumns(cell.month) };
}

/** The keyed count over 1,000 keys, with default settings, for events that come one at a time. */
export const bill: Comparison = {
  name: "bill",
  method: "modelled",
  async run(scale) {
    const cells = await modelled(cellsOf(LOADS.count, scale), scale);
    const waiting: Row[] = [];
    for (const cell of cells.filter(({ source }) => source === "sqs")) {
      const options = { ...optionsOf(cell, scale / 4), mappingWaits: true };
      const { p50Ms, p99Ms } = await modelLatency(jobOf(cell), countScenario(cell.rate), options);
      waiting.push({ "if the mapping waits": nameOf(cell), "p50, ms": p50Ms, "p99, ms": p99Ms });
    }
    const loneMs = async (source: SourceName, mappingWaits = false): Promise<number> => {
      const job = jobOf({ load: LOADS.count, source, rate: 0 });
      return (await modelLoneEvents(job, countScenario(0, 1), { mappingWaits })).p50Ms;
    };
    const lone = {
      "a lone event, ms: HTTP": await loneMs("http"),
      SQS: await loneMs("sqs"),
      "SQS, if the mapping waits": await loneMs("sqs", true),
      Kinesis: await loneMs("kinesis"),
    };
    return {
      tables: [cells.map(billRow), cells.map(paceRow), waiting, [lone]],
      verdicts: [
        ...cells.map((cell) =>
          atMost(`$ a month, ${nameOf(cell)}`, ownUsd(cell.month), TARGETS[cell.source][RATES.indexOf(cell.rate)]!),
        ),
        atMost("the highest median latency, ms", Math.max(...cells.map(({ month }) => month.p50Ms)), MAX_MEDIAN_MS),
        atMost("a lone HTTP event, ms", lone["a lone event, ms: HTTP"], MAX_LONE_MS),
        keepingUp(cells),
      ],
      chart: { file: "cost.svg", svg: chartOf(cells) },
    };
  },
};

function keepingUp(cells: readonly Modelled[]): Verdict {
  return atMost("loads that fall behind", cells.filter(({ month }) => month.fallsBehindAt !== undefined).length, 0);
}

function chartOf(cells: readonly Modelled[]): string {
  const own = (name: SourceName): Line => ({
    label: `weirflow, from ${LABELS[name]}`,
    points: cells.filter(({ source }) => source === name).map(({ rate, month }) => [rate, ownUsd(month)]),
  });
  const peer = (label: string, name: "powertools" | "managedFlink"): Line => ({
    label,
    isDashed: true,
    points: own("sqs").points.map(([rate]) => [rate, peersAt(rate)[name]]),
  });
  return lineChart({
    title: "A month of counting single events over 1,000 keys (modelled)",
    xLabel: "events a second",
    yLabel: "US dollars a month, without receiving the events",
    lines: [
      ...SOURCE_NAMES.map(own),
      peer("Lambda with Powertools, the DynamoDB writes alone", "powertools"),
      peer("Smallest managed Flink application", "managedFlink"),
    ],
  });
}

function tableOf(name: string, load: Load): Comparison {
  return {
    name,
    method: "modelled",
    async run(scale) {
      const cells = await modelled(cellsOf(load, scale), scale);
      return { tables: [cells.map(billRow), cells.map(paceRow)], verdicts: [keepingUp(cells)] };
    },
  };
}

export const billNewKeys = tableOf("bill-new-keys", LOADS.deduplicate);
export const billSessions = tableOf("bill-sessions", LOADS.sessions);

/** Each series has the same traffic throughout. A bill that has doubled by its end has multiplied. */
function widening(name: string, series: (scale: number) => Cell[][]): Comparison {
  const shapeOf = (cell: Cell): string =>
    `${nameOf(cell)}, parallelism ${cell.parallelism}${cell.shards ? `, ${cell.shards} shards` : ""}`;
  return {
    name,
    method: "modelled",
    async run(scale) {
      const results: Modelled[][] = [];
      for (const cells of series(scale)) results.push(await modelled(cells, scale / 2));
      const all = results.flat();
      const growth = (cells: readonly Modelled[]): Verdict => {
        const [first, last] = [cells[0]!, cells.at(-1)!];
        return atMost(`${shapeOf(last)}, over the narrowest`, ownUsd(last.month) / ownUsd(first.month), 2);
      };
      const row = (cell: Modelled): Row => ({
        load: shapeOf(cell),
        ...billColumns(cell.month),
        ...paceColumns(cell.month),
      });
      const bells = Math.max(...all.map(({ month }) => month.mostBellsWaiting));
      return {
        tables: [all.map(row)],
        verdicts: [...results.map(growth), atMost("most bells waiting", bells, MAX_BELLS), keepingUp(all)],
      };
    },
  };
}

export const billParallelism = widening("bill-parallelism", () =>
  SOURCE_NAMES.map((source) =>
    [1, 2, 4, 8].map((parallelism) => ({ load: LOADS.count, source, rate: 10, parallelism })),
  ),
);

export const billShards = widening("bill-shards", (scale) =>
  [1, 4].map((parallelism) =>
    [4, 48].map((shards) => ({
      load: LOADS.count,
      source: "kinesis",
      rate: Math.max(1, 100 * scale),
      parallelism,
      shards,
    })),
  ),
);

/** The keyed count, with a second sink behind a filter that lets nothing through. */
const WITH_IDLE_SINK: Load = {
  scenario: countScenario,
  job: (source) =>
    defineJob({ name: "count" }, (job) => {
      const counts = addCount(job.source("in", SOURCES[source]<Hit>()));
      counts.sink("out", sinks.log());
      counts.filter(({ count }) => count < 0).sink("idle", sinks.log());
    }),
};

export const billIdleOperator: Comparison = {
  name: "bill-idle-operator",
  method: "modelled",
  async run(scale) {
    const rows: Row[] = [];
    for (const rate of [0.1, 10]) {
      const cell = { source: "sqs", rate } as const;
      const without = await monthOf({ ...cell, load: LOADS.count }, scale);
      const withIt = await monthOf({ ...cell, load: WITH_IDLE_SINK }, scale);
      const own = withIt.charges.filter(({ payer }) => payer === "operator idle");
      rows.push({
        "$ a month": nameOf({ ...cell, load: LOADS.count }),
        without: ownUsd(without),
        "with an operator that gets no records": ownUsd(withIt),
        "it adds": ownUsd(withIt) - ownUsd(without),
        "of that, its queue's polls and alarm": ownUsd({
          charges: own.filter(({ what }) => what === "idle polls" || what === "alarms"),
        }),
        "its invocations": own.find(({ what }) => what === "invocations")?.requests ?? 0,
      });
    }
    return { tables: [rows], verdicts: [] };
  },
};
