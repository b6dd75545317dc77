import type { MonthCost } from "../http/types.js";
import type { ResolvedJob } from "../job/resolve.js";
import type { Usage } from "../local/meter.js";
import { PRICE_LIST, USD_PER_MILLION } from "../local/prices.js";
import type { Clock, Monitor } from "../platform/ports.js";
import { MINUTE_MS, SECOND_MS } from "../util/duration.js";
import {
  between,
  type Charge,
  type Meter,
  MONTH_MS,
  ownShare,
  type Payer,
  times,
  usdByService,
  usdOf,
} from "./charges.js";
import { LOG_BYTES_PER_INVOCATION, OPEN_POLLS } from "./model/assumptions.js";
import { CloudWatch } from "./model/cloudwatch.js";
import { Ledger } from "./model/ledger.js";
import { type Hosting, standingCharges } from "./standing.js";

/** A running job whose requests are counted. */
export interface MeteredJob {
  readonly job: ResolvedJob;
  readonly usage: Usage;
}

interface Reading {
  readonly at: number;
  readonly records: number;
  readonly requests: number;
  readonly charges: readonly Charge[];
}

/** One checkpoint interval, by default. */
const WINDOW_MS = MINUTE_MS;
export const READING_EVERY_MS = 2 * SECOND_MS;
const REQUEST_METERS = Object.keys(USD_PER_MILLION) as (keyof typeof USD_PER_MILLION)[];

/** Turns the last minute of a job under `weirflow dev` into a month on AWS, with the parts of an estimate. */
export class PresentMonth {
  readonly #ledger = new Ledger();
  readonly #cloudWatch: CloudWatch;
  readonly #readings: Reading[] = [];
  #records = 0;
  #requests = 0;

  constructor(
    private readonly host: MeteredJob,
    private readonly hosting: Hosting,
    private readonly clock: Clock,
  ) {
    this.#cloudWatch = new CloudWatch(host.job.settings.name, clock, this.#ledger, hosting);
    this.takeReading();
  }

  /** Takes what the job's functions report. */
  readonly metrics: Monitor["metrics"] = (operator, values) => {
    this.#cloudWatch.monitorOf("shared").metrics(operator, values);
    if (operator !== null && this.host.job.operators.get(operator)?.source) this.#records += values.recordsIn ?? 0;
  };

  /** A request with records has been answered. */
  countRequest(): void {
    this.#requests++;
  }

  /** Call it every few seconds. */
  takeReading(): void {
    this.#readings.push(this.#read());
    while (this.#readings[1] && this.#readings[1].at <= this.clock.now() - WINDOW_MS) this.#readings.shift();
  }

  cost(): MonthCost {
    const { job, usage } = this.host;
    const [from, to] = [this.#readings[0]!, this.#read()];
    const windowMs = Math.max(to.at - from.at, READING_EVERY_MS);
    const records = to.records - from.records;
    // State is written in bursts, so its price for a record is taken from all of the run.
    const stateShare = to.records > 0 ? records / to.records : 0;
    const window = [
      ...between(from.charges, to.charges),
      line("shared", "write state", "dynamodbWriteUnits", usage.dynamodbStateWriteUnits * stateShare),
    ];
    const charges = [
      ...times(window, MONTH_MS / windowMs),
      ...this.#cloudWatch.metricCharges(),
      // The host's one poll of each queue is among the requests.
      ...standingCharges(job, this.hosting, OPEN_POLLS.most - 1),
    ];
    return {
      usdPerMonth: usdOf(charges),
      ownUsdPerMonth: usdOf(ownShare(charges)),
      byService: usdByService(charges),
      windowMs,
      recordsPerSecond: (records * SECOND_MS) / windowMs,
      requestsPerSecond: ((to.requests - from.requests) * SECOND_MS) / windowMs,
      prices: PRICE_LIST,
    };
  }

  #read(): Reading {
    const { usage } = this.host;
    const requests = this.#requests;
    // Trimming comes an hour later, so each entry is charged for its delete when it is written.
    const writeUnits =
      usage.dynamodbWriteUnits -
      usage.dynamodbStateWriteUnits -
      usage.dynamodbDeleteUnits +
      usage.dynamodbEntryWriteUnits;
    const amounts = { ...usage, dynamodbWriteUnits: writeUnits, lambdaInvocations: usage.lambdaInvocations - requests };
    const storedByteMonths = usage.dynamodbExpiringByteMs / MONTH_MS;
    const logBytes = this.hosting.logsInvocations ? usage.lambdaInvocations * LOG_BYTES_PER_INVOCATION : 0;
    const charges = [
      ...REQUEST_METERS.map((meter) => line("shared", "requests", meter, amounts[meter])),
      line("shared", "storage", "tableByteMonths", storedByteMonths),
      line("shared", "point-in-time recovery", "recoveryByteMonths", storedByteMonths),
      line("shared", "Lambda's log lines", "logBytes", logBytes),
      line("receiving", "API Gateway", "httpRequests", requests),
      line("receiving", "invocations", "lambdaInvocations", requests),
      ...this.#ledger.read(),
    ];
    return { at: this.clock.now(), records: this.#records, requests, charges };
  }
}

function line(payer: Payer, what: string, meter: Meter, amount: number): Charge {
  return { payer, what, meter, requests: 0, amount };
}
