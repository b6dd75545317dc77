import { Argument, InvalidArgumentError, Option, program } from "commander";
import { type Charge, MONTH_MS, merged, usdOf } from "../src/estimate/charges.js";
import { SECOND_MS } from "../src/util/duration.js";
import { billColumns, monthOf, paceColumns } from "./support/cell.js";
import type { Row } from "./support/comparison.js";
import { LOADS, SOURCES, type SourceName } from "./support/loads.js";
import { describeResult } from "./support/print.js";

interface Flags {
  readonly job: keyof typeof LOADS;
  readonly parallelism?: number;
  readonly shards?: number;
  readonly scale: number;
}

function positive(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("Use a number above 0.");
}

program
  .name("node bench/run.mjs bill-cell.ts")
  .description("Models one figure of the comparison `bill`, and lists its charges by function and kind of call.")
  .addArgument(new Argument("<source>").choices(Object.keys(SOURCES)))
  .argument("<rate>", "events a second", positive)
  .addOption(new Option("--job <name>").choices(Object.keys(LOADS)).default("count"))
  .option("--parallelism <n>", "of every operator", positive)
  .option("--shards <n>", "of a Kinesis stream", positive)
  .option("--scale <factor>", "of the work that the model may do, and so of the load's length", positive, 1)
  .parse();
const [source, rate] = program.processedArgs as [SourceName, number];
const { job, scale, ...shape } = program.opts<Flags>();

const month = await monthOf({ load: LOADS[job], source, rate, ...shape }, scale);
const perSecond = (count: number): number => (count * SECOND_MS) / MONTH_MS;
const line = (charge: Charge): Row => ({
  function: charge.payer,
  call: charge.what,
  "requests/s": charge.requests === 0 ? "" : perSecond(charge.requests),
  "units/s": /Units|Seconds/.test(charge.meter) ? perSecond(charge.amount) : "",
  "$ a month": usdOf([charge]).toFixed(2),
});
const lines = merged(month.charges)
  .filter((charge) => Math.abs(usdOf([charge])) >= 0.005 || perSecond(charge.requests) >= 0.01)
  .sort((a, b) => a.payer.localeCompare(b.payer) || usdOf([b]) - usdOf([a]));
const total = { ...billColumns(month), ...paceColumns(month) };
console.log(describeResult({ tables: [lines.map(line), [total]], verdicts: [] }));
