import { ownShare, usdByService, usdOf } from "../../src/estimate/charges.js";
import { DEFAULT_MAX_WORK, type ModelOptions, type Month, modelMonth } from "../../src/estimate/model/month.js";
import { type ResolvedJob, resolveJob } from "../../src/job/resolve.js";
import { MINUTE_MS } from "../../src/util/duration.js";
import type { Row } from "./comparison.js";
import type { Load, SourceName } from "./loads.js";

/** One figure of a table of bills. */
export interface Cell {
  readonly load: Load;
  readonly source: SourceName;
  readonly rate: number;
  readonly parallelism?: number;
  readonly shards?: number;
}

export function jobOf({ load, source, parallelism }: Cell): ResolvedJob {
  return resolveJob(load.job(source), { overrides: { parallelism } });
}

export function optionsOf({ shards }: Cell, scale: number): ModelOptions {
  return { shards, maxWork: DEFAULT_MAX_WORK * scale };
}

export function monthOf(cell: Cell, scale: number): Promise<Month> {
  return modelMonth(jobOf(cell), () => cell.load.scenario(cell.rate), optionsOf(cell, scale));
}

export function ownUsd({ charges }: Pick<Month, "charges">): number {
  return usdOf(ownShare(charges));
}

export function billColumns(month: Pick<Month, "charges">): Row {
  const cents = Object.entries(usdByService(month.charges)).map(([name, usd]) => [name, Math.round(usd * 100) / 100]);
  return { ...Object.fromEntries(cents), "own share": ownUsd(month) };
}

export function paceColumns(month: Month): Row {
  return {
    "p50, ms": month.p50Ms,
    "p99, ms": month.p99Ms,
    "keeps up": month.fallsBehindAt === undefined ? "yes" : "no",
    "most bells": month.mostBellsWaiting,
    "minutes run": month.loadMs / MINUTE_MS,
  };
}
