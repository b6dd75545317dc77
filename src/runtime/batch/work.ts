import type { Stored } from "../../codec/values.js";
import type { Work } from "../../operators/operator.js";
import { parseStateRow } from "../../state/cell.js";
import type { DeclaredState } from "../../state/declared.js";
import { keyGroupsIn } from "../../state/key-groups.js";
import { KeyScope, usedAfterItsRecord } from "../../state/key-scope.js";
import type { KeyedStore } from "../../state/keyed-store.js";
import type { Key } from "../../state/keys.js";
import { makeTimer, type TimeDomain, type Timer } from "../../state/timers.js";
import { isVisible } from "../../state/ttl.js";
import type { Arrival } from "../input/inputs.js";
import { ANY } from "../input/watermarks.js";
import { idPrefix, type TaskSetup } from "../task-setup.js";
import { Effects } from "./effects.js";
import type { Transforms } from "./transforms.js";

/** What the works of one batch share. */
export interface WorkScope {
  readonly setup: TaskSetup;
  readonly transforms: Transforms;
  readonly keyed: KeyedStore;
  readonly now: number;
}

/**
 * One call of an operator. It writes state at once, in a way that can be undone, and keeps all its other effects
 * until the batch has got to it. So works of different keys may overlap, and one that fails leaves nothing behind.
 */
export abstract class BaseWork implements Work {
  readonly effects = new Effects();
  scope: KeyScope | undefined;
  /** Settles when the operator's handler has. */
  running: PromiseLike<unknown> | undefined;
  failure: { readonly error: unknown } | undefined;
  #visited: KeyScope[] | undefined;
  #isClosed = false;

  abstract readonly id: string;
  /** What a dead letter or an exception shows of it. */
  abstract readonly content: Stored;

  constructor(
    protected readonly batch: WorkScope,
    readonly key: Key | undefined,
    readonly timestamp: number | undefined,
    readonly watermark: number,
  ) {
    this.scope = key && this.#scopeOf(key);
  }

  get now(): number {
    return this.batch.now;
  }

  get version(): number {
    return 0;
  }

  get channel(): string {
    return "";
  }

  get partition(): string {
    return ANY;
  }

  emit(side: string | null, value: unknown, timestamp: number | undefined): void {
    if (this.#isClosed) throw usedAfterItsRecord("emit");
    this.batch.transforms.emit(side, value, timestamp, this.effects);
  }

  setTimer(domain: TimeDomain, time: number, namespace = ""): void {
    this.effects.add({ kind: "set", timer: this.#timer(domain, time, namespace), next: undefined });
  }

  deleteTimer(domain: TimeDomain, time: number, namespace = ""): void {
    this.effects.add({ kind: "delete", timer: this.#timer(domain, time, namespace), next: undefined });
  }

  late(value: unknown): void {
    this.effects.add({ kind: "late", next: undefined });
    this.emit("late", value, this.timestamp);
  }

  async forEachKey({ prefix, ttl }: DeclaredState, visit: () => Promise<void>): Promise<void> {
    const outer = this.scope;
    const isLive = (stamp: number): boolean => !ttl || isVisible(ttl, stamp, this.now);
    this.#visited ??= [];
    try {
      for (const keyGroup of keyGroupsIn(this.batch.setup.keyGroups)) {
        let last: string | undefined;
        for await (const row of this.batch.keyed.scan(keyGroup, prefix)) {
          const { key } = parseStateRow(row);
          if (key.text === last || ![row.cell.t ?? 0].flat().some(isLive)) continue;
          last = key.text;
          const scope = this.#scopeOf(key);
          this.scope = scope;
          this.#visited.push(scope);
          await visit();
          await scope.awaitOperations();
          scope.close();
          if (!scope.hasWritten && this.#visited.at(-1) === scope) this.#visited.pop();
        }
      }
    } finally {
      this.scope = outer;
    }
  }

  /** Waits for the handler and for the state operations that it did not await. It never rejects. */
  async finish(): Promise<void> {
    try {
      await this.running;
      const pending = this.scope?.awaitOperations();
      if (pending) await pending;
    } catch (error) {
      this.failure ??= { error };
    }
  }

  close(): void {
    this.#isClosed = true;
    this.scope?.close();
  }

  async undo(): Promise<void> {
    this.#isClosed = true;
    for (const scope of this.#visited?.reverse() ?? []) await scope.undo();
    await this.scope?.undo();
  }

  #scopeOf(key: Key): KeyScope {
    return new KeyScope(this.batch.keyed, key, this.now, true);
  }

  #timer(domain: TimeDomain, time: number, namespace: string): Timer {
    if (this.#isClosed) throw usedAfterItsRecord("A timer");
    return makeTimer(domain, time, this.scope!.key, namespace);
  }
}

export function keyOfArrival({ segment, index }: Arrival): Key | undefined {
  const { keyIndexes } = segment.columns;
  return keyIndexes && segment.keys[keyIndexes[index]!];
}

export class RecordWork extends BaseWork {
  constructor(
    batch: WorkScope,
    readonly arrival: Arrival,
  ) {
    super(
      batch,
      keyOfArrival(arrival),
      (arrival.segment.columns.timestamps?.at(arrival.index) ?? undefined) as number | undefined,
      arrival.watermark,
    );
  }

  get id(): string {
    const { segment, index } = this.arrival;
    return segment.idPrefix + (segment.first + index);
  }

  get content(): Stored {
    return this.arrival.segment.columns.values.at(this.arrival.index) as Stored;
  }

  forward(): void {
    this.batch.transforms.forward(this.content, this.timestamp, this.effects);
  }

  override get version(): number {
    return this.arrival.segment.version + this.arrival.index;
  }

  override get channel(): string {
    return this.arrival.segment.channelName;
  }

  override get partition(): string {
    const { segment, index } = this.arrival;
    return segment.columns.partitions?.[index] ?? segment.partition;
  }
}

export class TimerWork extends BaseWork {
  constructor(
    batch: WorkScope,
    private readonly timer: Timer,
    watermark: number,
  ) {
    super(batch, timer.key, timer.domain === "event" ? timer.time : undefined, watermark);
  }

  get id(): string {
    const { domain, time, key, namespace } = this.timer;
    return `${idPrefix(this.batch.setup)}:${this.batch.setup.id.operator}:${domain}:${time}:${key.text}:${namespace}`;
  }

  get content(): Stored {
    return { time: this.timer.time, domain: this.timer.domain };
  }
}

export class EndWork extends BaseWork {
  readonly content = "the end of input";

  constructor(batch: WorkScope, watermark: number) {
    super(batch, undefined, undefined, watermark);
  }

  get id(): string {
    const { setup } = this.batch;
    return `${idPrefix(setup)}:${setup.id.operator}:${setup.epoch}.${setup.id.subtask}:end`;
  }
}
