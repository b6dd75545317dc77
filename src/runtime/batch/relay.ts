import { revive, type Stored } from "../../codec/values.js";
import type { Operator } from "../../operators/operator.js";
import { type Arrival, channelOf, contentOf, idOf, partitionOf, timestampOf, versionOf } from "../input/arrivals.js";
import type { Batch } from "./batch.js";
import { type Cause, Effects } from "./effects.js";

/**
 * Passes on the records of an operator that has no handler: a source's to its transforms, and a sink's to its next write.
 * These neither wait nor have state, so they need no work of their own, which would cost more than all else.
 */
export class Relay implements Cause {
  readonly effects = new Effects();
  readonly key = undefined;
  #arrival!: Arrival;

  constructor(
    private readonly batch: Batch,
    private readonly operator: Operator,
  ) {}

  get id(): string {
    return idOf(this.#arrival);
  }

  get content(): Stored {
    return contentOf(this.#arrival);
  }

  get partition(): string | undefined {
    return partitionOf(this.#arrival);
  }

  /** If it throws, the record has left nothing behind but these effects. */
  pass(arrival: Arrival, effects = this.effects): void {
    const { batch, operator } = this;
    this.#arrival = arrival;
    effects.clear();
    const timestamp = timestampOf(arrival);
    if (operator.collect) {
      const record = { id: this.id, version: versionOf(arrival), value: revive(this.content), timestamp };
      operator.collect(record, channelOf(arrival));
    } else batch.transforms.forward(this.content, timestamp, effects, batch.now);
  }
}
