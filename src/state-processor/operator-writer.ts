import { MIN_TIME } from "../codec/time.js";
import type { Stored } from "../codec/values.js";
import type { FileTarget } from "../snapshots/layers.js";
import type { OperatorManifest } from "../snapshots/manifest.js";
import type { OperatorSnapshot, SubtaskSnapshot } from "../snapshots/metadata.js";
import { writeOperatorState } from "../snapshots/operator-state.js";
import { isKeyedKind, type StateSpec } from "../state/declared.js";
import { OperatorStore } from "../state/operator-store.js";
import { quote, quoteAll, WeirflowError } from "../util/errors.js";
import { checkKeys, wholeNumber } from "../util/options.js";
import { describeState, elementsOf } from "./encode.js";
import type { Entry, KeyedEntry, OperatorEntry } from "./entries.js";
import { KeyedWriter } from "./keyed-writer.js";

const TIMER_FIELDS = ["operator", "key", "namespace", "timer"];
const KEYED_FIELDS = ["operator", "state", "key", "namespace", "value", "expiresAt", "part"];
const OPERATOR_FIELDS = ["operator", "state", "subtask", "value"];

/** Builds one operator's part of a savepoint. */
export class OperatorWriter {
  readonly #keyed: KeyedWriter;
  readonly #stores: OperatorStore[];
  /** How many list elements have been dealt out. */
  #dealt = 0;
  #hasEntries = false;

  constructor(
    private readonly target: FileTarget,
    private readonly operator: OperatorManifest,
    maxParallelism: number,
  ) {
    this.#keyed = new KeyedWriter(target, operator, maxParallelism);
    this.#stores = Array.from({ length: operator.parallelism }, () => new OperatorStore([]));
  }

  async add(entry: Entry, now: number): Promise<void> {
    const { uid, inputs } = this.operator;
    this.#hasEntries = true;
    if (entry.timer) {
      checkKeys(entry, TIMER_FIELDS, "A timer's entry");
      if (inputs.some((input) => input.routing === "hash")) return this.#keyed.addTimer(entry);
      throw new WeirflowError(`Operator ${quote(uid)} has no key, and so no timers. Leave the entry out.`);
    }
    const spec = this.#spec(entry.state);
    const isKeyed = isKeyedKind(spec.kind);
    checkKeys(entry, isKeyed ? KEYED_FIELDS : OPERATOR_FIELDS, `An entry of the ${spec.kind} ${describeState(entry)}`);
    if (isKeyed) return this.#keyed.addState(entry as KeyedEntry, spec, now);
    this.#addOperatorState(entry as OperatorEntry, spec);
  }

  /** What is not state, such as watermarks and inbox positions, comes from `old`. */
  async finish(old: readonly SubtaskSnapshot[]): Promise<OperatorSnapshot> {
    const subtasks: SubtaskSnapshot[] = [];
    for (const [index, keyed] of (await this.#keyed.finish()).entries()) {
      const store = this.#stores[index]!;
      store.apply(store.batchChanges());
      const progress = old[index] ?? { started: false, watermark: MIN_TIME, eventTimes: [], positions: [] };
      const operatorState = await writeOperatorState(this.target, store.committed());
      subtasks.push({ ...progress, ...keyed, operatorState, started: progress.started || this.#hasEntries });
    }
    return { uid: this.operator.uid, subtasks };
  }

  #spec(name: string): StateSpec {
    const { uid, states } = this.operator;
    const spec = states.find((candidate) => candidate.name === name);
    if (spec) return spec;
    throw new WeirflowError(
      `Operator ${quote(uid)} has no state ${quote(String(name))}. It has ${quoteAll(states.map((state) => state.name))}. Leave the entry out, or pass a job that declares the state.`,
    );
  }

  #addOperatorState(entry: OperatorEntry, spec: StateSpec): void {
    const { subtask } = entry;
    const last = this.#stores.length - 1;
    if (subtask !== undefined) wholeNumber(subtask, `The subtask in an entry of ${describeState(entry)}`, 0, last);
    const stores = subtask === undefined ? this.#stores : [this.#stores[subtask]!];
    for (const { value, mapKey } of elementsOf(entry, spec)) {
      if (mapKey !== undefined) for (const store of stores) store.editMap(spec.name).set(mapKey, value);
      else this.#listOf(stores, spec).push(value);
    }
  }

  /** A union list stays whole, which keeps its order: a restore gives it to every subtask anyway. */
  #listOf(stores: readonly OperatorStore[], { name, kind }: StateSpec): Stored[] {
    return stores[kind === "union-list" ? 0 : this.#dealt++ % stores.length]!.editList(name);
  }
}
