import { revive, type Stored, weigh } from "../codec/values.js";
import type { OperatorManifest } from "../snapshots/manifest.js";
import { isTimerAddress, parseStateRow, type Row, stateOfAddress } from "../state/cell.js";
import type { StateSpec } from "../state/declared.js";
import { parseKeyText } from "../state/keys.js";
import { chunkSuffix } from "../state/list-state.js";
import type { OperatorState } from "../state/operator-store.js";
import { timerOfRow } from "../state/timers.js";
import { isVisible } from "../state/ttl.js";
import { type Entry, type KeyedEntry, type OperatorEntry, parseNamespace, type TimerEntry } from "./entries.js";

const MAX_PART_ELEMENTS = 10_000;
const MAX_PART_BYTES = 8 * 1024 * 1024;

/** Turns an operator's rows, given in order, into the entries that are live at `now`. */
export class RowDecoder {
  readonly #specs: Map<string, StateSpec>;
  #open: EntryBuilder | undefined;

  constructor(
    private readonly operator: OperatorManifest,
    private readonly now: number,
  ) {
    this.#specs = new Map(operator.states.map((spec) => [spec.name, spec]));
  }

  *add(row: Row): Generator<Entry> {
    if (this.#open && !row.address.startsWith(this.#open.root)) yield* this.end();
    if (isTimerAddress(row.address)) {
      yield this.#timer(row);
      return;
    }
    const spec = this.#specs.get(stateOfAddress(row.address));
    if (!spec) return;
    this.#open ??= new EntryBuilder(this.operator, spec, row, this.now);
    yield* this.#open.add(row);
  }

  *end(): Generator<Entry> {
    if (this.#open) yield* this.#open.end();
    this.#open = undefined;
  }

  #timer(row: Row): TimerEntry {
    const { domain, time, key, namespace } = timerOfRow(row);
    const timer = { domain, time };
    return { operator: this.operator.uid, key: key.value, ...parseNamespace(this.operator, namespace), timer };
  }
}

/** Gathers the rows of one state, key and namespace. */
class EntryBuilder {
  readonly root: string;
  readonly #head: Omit<KeyedEntry, "value">;
  /** A list's newest chunk comes first in the rows and last in the list. */
  #newest: Row | undefined;
  #elements: unknown[] = [];
  #expiries: number[] = [];
  #bytes = 0;
  #parts = 0;

  constructor(
    operator: OperatorManifest,
    private readonly spec: StateSpec,
    first: Row,
    private readonly now: number,
  ) {
    const { key, namespace, suffix } = parseStateRow(first);
    this.root = first.address.slice(0, first.address.length - suffix.length);
    this.#head = { operator: operator.uid, state: spec.name, key: key.value, ...parseNamespace(operator, namespace) };
  }

  *add(row: Row): Generator<KeyedEntry> {
    const { address, cell } = row;
    const suffix = address.slice(this.root.length);
    if (this.spec.kind === "map") yield* this.#take(cell.v, cell.t as number, cell.m ?? suffix);
    else if (this.spec.kind !== "list") yield* this.#take(cell.v, cell.t as number);
    else if (suffix === "") this.#newest = row;
    // A chunk that the newest one does not count is left over from a list that expired.
    else if (suffix < chunkSuffix(this.#newest?.cell.n ?? 0)) yield* this.#takeChunk(row);
  }

  *end(): Generator<KeyedEntry> {
    if (this.#newest) yield* this.#takeChunk(this.#newest);
    if (this.#elements.length > 0) yield this.#entry(this.#parts > 0);
  }

  *#takeChunk({ cell }: Row): Generator<KeyedEntry> {
    for (const [index, element] of (cell.v as readonly Stored[]).entries()) {
      yield* this.#take(element, (cell.t as readonly number[] | undefined)?.[index] as number);
    }
  }

  *#take(stored: Stored, stamp: number, mapKey?: string): Generator<KeyedEntry> {
    const { ttl } = this.spec;
    if (ttl && !isVisible(ttl, stamp, this.now)) return;
    if (this.#elements.length >= MAX_PART_ELEMENTS || this.#bytes >= MAX_PART_BYTES) yield this.#entry(true);
    this.#elements.push(mapKey === undefined ? revive(stored) : [parseKeyText(mapKey), revive(stored)]);
    this.#bytes += weigh(stored);
    if (ttl) this.#expiries.push(stamp + ttl.afterMs);
  }

  #entry(isPart: boolean): KeyedEntry {
    const { kind, ttl } = this.spec;
    const [elements, expiries] = [this.#elements, this.#expiries];
    [this.#elements, this.#expiries, this.#bytes] = [[], [], 0];
    const isCollection = kind === "list" || kind === "map";
    return {
      ...this.#head,
      value: kind === "map" ? new Map(elements as [unknown, unknown][]) : isCollection ? elements : elements[0],
      ...(ttl && { expiresAt: isCollection ? expiries : expiries[0] }),
      ...(isPart && { part: ++this.#parts }),
    };
  }
}

export function operatorEntries(operator: OperatorManifest, subtask: number, state: OperatorState): OperatorEntry[] {
  const lists = new Map(state);
  return operator.states.flatMap(({ name, kind }) => {
    const elements = lists.get(name);
    if (!elements) return [];
    const value =
      kind === "broadcast"
        ? new Map((elements as [string, Stored][]).map(([key, stored]) => [parseKeyText(key), revive(stored)]))
        : elements.map(revive);
    return { operator: operator.uid, state: name, subtask, value };
  });
}
