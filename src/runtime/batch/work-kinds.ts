import type { Stored } from "../../codec/values.js";
import type { Origin } from "../../log/dead-letters.js";
import type { Timer } from "../../state/timers.js";
import { WeirflowError } from "../../util/errors.js";
import {
  type Arrival,
  contentOf,
  errorOf,
  idOf,
  inputOf,
  keyOf,
  partitionOf,
  timestampOf,
  versionOf,
} from "../input/arrivals.js";
import { idPrefix } from "../task-setup.js";
import type { CallHost } from "./call.js";
import { BaseWork, type WorkScope } from "./work.js";

export class RecordWork extends BaseWork {
  constructor(
    batch: WorkScope,
    host: CallHost,
    readonly arrival: Arrival,
  ) {
    super(batch, host, keyOf(arrival), timestampOf(arrival), arrival.watermark);
  }

  get id(): string {
    return idOf(this.arrival);
  }

  get content(): Stored {
    return contentOf(this.arrival);
  }

  get origin(): Origin {
    const { arrival, timestamp } = this;
    const unreadable = errorOf(arrival) !== undefined || undefined;
    return {
      ...arrival.segment.handed?.origin,
      input: inputOf(arrival),
      timestamp,
      version: versionOf(arrival),
      unreadable,
    };
  }

  override late(value: unknown): void {
    if (this.arrival.segment.handed?.letter && !this.batch.transforms.hasReaders("late")) {
      throw new WeirflowError(
        'Event time has moved past this record, so it is late. Read side("late") to get it, or drop the dead letter.',
      );
    }
    super.late(value);
  }

  override get partition(): string | undefined {
    return partitionOf(this.arrival);
  }
}

export class TimerWork extends BaseWork {
  constructor(
    batch: WorkScope,
    host: CallHost,
    readonly timer: Timer,
    watermark: number,
  ) {
    super(batch, host, timer.key, timer.domain === "event" ? timer.time : undefined, watermark);
  }

  get id(): string {
    const { domain, time, key, namespace } = this.timer;
    return `${idPrefix(this.batch.setup)}:${this.batch.setup.id.operator}:${domain}:${time}:${key.text}:${namespace}`;
  }

  get content(): Stored {
    return { time: this.timer.time, domain: this.timer.domain };
  }

  get origin(): Origin {
    return { timestamp: this.timestamp, namespace: this.timer.namespace };
  }
}

export class EndWork extends BaseWork {
  readonly content = "the end of input";

  constructor(batch: WorkScope, host: CallHost, watermark: number) {
    super(batch, host, undefined, undefined, watermark);
  }

  get id(): string {
    const { setup } = this.batch;
    return `${idPrefix(setup)}:${setup.id.operator}:${setup.epoch}.${setup.id.subtask}:end`;
  }
}
