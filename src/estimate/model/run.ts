import { JobClient } from "../../coordinator/client.js";
import { operatorNamed, type ResolvedJob } from "../../job/resolve.js";
import type { Monitor } from "../../platform/ports.js";
import { MINUTE_MS, SECOND_MS } from "../../util/duration.js";
import { seededRandom } from "../../util/random.js";
import type { Charge, Payer } from "../charges.js";
import { type CloudOptions, ModelCloud } from "./cloud.js";
import type { Door, DoorOptions } from "./doors/door.js";
import { doorOf } from "./doors/index.js";
import type { Stock } from "./stock.js";

/** What one source is sent. */
export interface Traffic {
  readonly source: string;
  readonly recordsPerSecond: number;
  readonly recordsPerRequest: number;
  /** Gives the next record, which is sent at this time. */
  next(now: number): unknown;
}

/** A load. It is made afresh for each run, and must be the same each time. */
export interface Scenario {
  readonly traffic: readonly Traffic[];
  /** Gets the output of `sinks.log()`. */
  readonly print?: Monitor["print"];
  /** Throws if the output is wrong. It is called once the job has handled all that was sent. */
  verify?(): void;
}

/** The model at one moment. */
export interface Reading {
  readonly at: number;
  readonly charges: readonly Charge[];
  readonly logTable: Readonly<Stock>;
  readonly bucket: Readonly<Stock>;
  /** How many records each operator has taken. */
  readonly recordsIn: ReadonlyMap<string, number>;
  readonly state: ReadonlyMap<Payer, Readonly<Stock>>;
}

/** Long enough for every changed item to be written, and too short for anything to be trimmed. */
const QUIET_MS = 35 * MINUTE_MS;

/** A job that keeps up has handled a load this long after its end. */
const PATIENCE_MS = 5 * SECOND_MS;
/** This many records take the model as long as a request. */
const RECORDS_PER_WORK = 4;

/** One deployed job under one load. */
export class Run {
  readonly cloud: ModelCloud;
  records = 0;
  readonly #doors = new Map<string, Door>();
  readonly #random = seededRandom(3);
  #startedAt = 0;

  constructor(
    job: ResolvedJob,
    private readonly scenario: Scenario,
    options: DoorOptions & Pick<CloudOptions, "hosting">,
  ) {
    this.cloud = new ModelCloud(job, { print: scenario.print, hosting: options.hosting });
    const fed = new Set(scenario.traffic.map(({ source }) => operatorNamed(job.operators.values(), source, "source")));
    for (const node of job.operators.values()) {
      // A source that pulls would reach for its real service even without traffic.
      const pulls = node.source?.feed.kind === "pull" && node.source.connector.type !== "of";
      if (pulls || fed.has(node)) this.#doors.set(node.uid, doorOf(node)(this.cloud, node, options));
    }
  }

  /** The load begins halfway between two sweeps, so that no sweep falls on the edge of a whole minute of it. */
  async start(): Promise<this> {
    const { clock } = this.cloud;
    this.#startedAt = clock.now() + MINUTE_MS / 2;
    await this.cloud.start();
    await this.cloud.pass(this.#startedAt - clock.now());
    return this;
  }

  /**
   * Goes on with the load until it has lasted this long. Arrivals are Poisson's, given that each such stretch has
   * exactly its share of them, so that luck does not change the number of events in a month.
   */
  async loadUntil(ms: number): Promise<Reading> {
    const { clock } = this.cloud;
    const [from, to] = [clock.now(), this.#startedAt + ms];
    for (const traffic of this.scenario.traffic) {
      const dueBy = (at: number): number =>
        Math.round(((at - this.#startedAt) * traffic.recordsPerSecond) / traffic.recordsPerRequest / SECOND_MS);
      const times = Float64Array.from({ length: dueBy(to) - dueBy(from) }, () => from + this.#random() * (to - from));
      clock.spawn(this.#sendAt(traffic, times.sort().map(Math.floor)));
    }
    await this.cloud.pass(to - from);
    return this.read();
  }

  send({ source, next }: Traffic, records: number): void {
    const { clock, ages } = this.cloud;
    this.records += records;
    ages.sent(source, records);
    this.#doors.get(source)!(Array.from({ length: records }, () => next(clock.now())));
  }

  /** The effort of modelling so far, in requests. */
  get work(): number {
    return this.records / RECORDS_PER_WORK + this.cloud.services.ledger.requests;
  }

  /** Lets the job finish, write its state and go quiet. It is left as it is if a backlog outlasts `givesUp`. */
  async finish(givesUp: () => boolean = () => false): Promise<Reading> {
    const { cloud } = this;
    const { settings, tuning } = cloud.job;
    const dueAt = cloud.clock.now() + (settings.batchWindowMs ?? tuning.paceMs) + PATIENCE_MS;
    while (cloud.ages.unfinished.length > 0 || !cloud.queues.isQuiet) {
      if (cloud.clock.now() > dueAt && givesUp()) return this.read();
      await cloud.pass(SECOND_MS / 10);
    }
    const { intervalMs } = settings.checkpoints;
    // It takes two periodic checkpoints to find that the job has gone quiet.
    if (3 * (intervalMs ?? Infinity) > QUIET_MS) {
      await new JobClient(cloud.free, cloud.job).request({ kind: "checkpoint" });
    }
    await cloud.pass(QUIET_MS);
    this.scenario.verify?.();
    return this.read();
  }

  read(): Reading {
    const { clock, services, logStock, stateStocks, job, ages } = this.cloud;
    return {
      at: clock.now(),
      charges: services.ledger.read(),
      logTable: { ...logStock },
      bucket: { ...services.bucket },
      recordsIn: new Map([...job.operators.keys()].map((uid) => [uid, ages.count("recordsIn", uid)])),
      state: structuredClone(stateStocks),
    };
  }

  async #sendAt(traffic: Traffic, times: Float64Array): Promise<void> {
    const { clock } = this.cloud;
    for (const at of times) {
      if (at > clock.now()) await clock.sleep(at - clock.now());
      this.send(traffic, traffic.recordsPerRequest);
    }
  }
}
