import { inspect } from "node:util";
import type { Stored } from "../codec/values.js";
import { timerTime } from "../operators/context.js";
import { clipLayers, type FileTarget, type Layer, mergeLayers } from "../snapshots/layers.js";
import type { OperatorManifest } from "../snapshots/manifest.js";
import type { SubtaskSnapshot } from "../snapshots/metadata.js";
import { type Cell, type Row, rootAddress, statePrefix } from "../state/cell.js";
import type { StateSpec } from "../state/declared.js";
import { keyGroupRange, subtaskOf } from "../state/key-groups.js";
import { checkKey, type Key, shorten } from "../state/keys.js";
import { appendToList } from "../state/list-state.js";
import { makeTimer, type TimeDomain, type TimerBounds, timerCell } from "../state/timers.js";
import { clip, quote, WeirflowError } from "../util/errors.js";
import { oneOf } from "../util/options.js";
import { elementsOf, stampsOf } from "./encode.js";
import { type KeyedEntry, keyIn, namespaceText, type TimerEntry } from "./entries.js";
import { deleteLayers, RowSorter } from "./sorter.js";

/** Wide enough for any count, so that the pieces of a list sort in the order in which they came. */
const PIECE_DIGITS = 16;

/** Takes one operator's keyed entries and timers in any order. */
export class KeyedWriter {
  readonly #rows: RowSorter;
  /** Each entry of a list is one piece. They can be cut into chunks only once they lie together. */
  readonly #listPieces: RowSorter;
  #pieces = 0;
  readonly #timers: Record<TimeDomain, TimerBounds>[];

  constructor(
    private readonly target: FileTarget,
    private readonly operator: OperatorManifest,
    private readonly maxParallelism: number,
  ) {
    const everyKeyGroup = { first: 0, last: maxParallelism - 1 };
    this.#rows = new RowSorter(target, everyKeyGroup);
    this.#listPieces = new RowSorter(target, everyKeyGroup);
    const none = (): TimerBounds => ({ earliest: null, latestFlushed: null });
    this.#timers = Array.from({ length: operator.parallelism }, () => ({ event: none(), processing: none() }));
  }

  addState(entry: KeyedEntry, spec: StateSpec, now: number): Promise<void> {
    const { key, namespace } = this.#place(entry);
    const root = rootAddress(statePrefix(spec.name), key, namespace);
    const elements = elementsOf(entry, spec);
    const stamps = stampsOf(entry, spec, elements.length, now);
    const row = (suffix: string, cell: Cell): Row => ({
      keyGroup: key.group,
      address: root + suffix,
      cell: { ...cell, k: key.longText },
    });
    if (spec.kind === "list") {
      const piece = row(String(this.#pieces++).padStart(PIECE_DIGITS, "0"), {
        v: elements.map(({ value }) => value),
        t: stamps,
      });
      return this.#listPieces.add(elements.length > 0 ? [piece] : []);
    }
    return this.#rows.add(
      elements.map(({ value, mapKey = "" }, index) => {
        const suffix = shorten(mapKey);
        return row(suffix, { v: value, t: stamps?.[index], m: suffix === mapKey ? undefined : mapKey });
      }),
    );
  }

  addTimer(entry: TimerEntry): Promise<void> {
    const { key, namespace } = this.#place(entry);
    const domain = oneOf(entry.timer.domain, ["event", "processing"], "A timer's domain");
    const timer = makeTimer(domain, timerTime(entry.timer.time), key, namespace);
    const bounds = this.#timers[subtaskOf(key.group, this.operator.parallelism, this.maxParallelism)]![domain];
    bounds.earliest = Math.min(bounds.earliest ?? Infinity, timer.time);
    bounds.latestFlushed = Math.max(bounds.latestFlushed ?? -Infinity, timer.time);
    return this.#rows.add([{ keyGroup: key.group, address: timer.address, cell: timerCell(timer) }]);
  }

  /** Each subtask's share. */
  async finish(): Promise<Pick<SubtaskSnapshot, "layers" | "timers">[]> {
    const pieces = await this.#listPieces.finish();
    await this.#packLists(pieces);
    await deleteLayers(this.target, pieces);
    const layers = await this.#rows.finish();
    return this.#timers.map((timers, subtask) => ({
      layers: clipLayers(layers, keyGroupRange(subtask, this.operator.parallelism, this.maxParallelism)),
      timers,
    }));
  }

  async #packLists(pieces: readonly Layer[]): Promise<void> {
    let newest: Row | undefined;
    for await (const changes of mergeLayers(this.target.blobs, pieces)) {
      for (const { keyGroup, address, cell } of changes as Row[]) {
        const root = address.slice(0, -PIECE_DIGITS);
        const rows = newest && newest.address !== root ? [newest] : [];
        const before = newest?.address === root ? newest.cell : null;
        const row = (suffix: string, chunk: Cell): Row => ({
          keyGroup,
          address: root + suffix,
          cell: { ...chunk, k: cell.k },
        });
        // A list lives as long as its newest chunk, so no element may expire before an earlier one.
        let stamp = (before?.t as number[] | undefined)?.at(-1) ?? -Infinity;
        const stamps = (cell.t as number[] | undefined)?.map((own) => {
          stamp = Math.max(stamp, own);
          return stamp;
        });
        const closed = (suffix: string, chunk: Cell): unknown => rows.push(row(suffix, chunk));
        newest = row("", appendToList(before, cell.v as Stored[], stamps, closed));
        await this.#rows.add(rows);
      }
    }
    if (newest) await this.#rows.add([newest]);
  }

  #place(entry: KeyedEntry | TimerEntry): { key: Key; namespace: string } {
    const { uid } = this.operator;
    const value = checkKey(entry.key, `The key of an entry of operator ${quote(uid)}`);
    const key = keyIn(this.operator, value, this.maxParallelism);
    const namespace = namespaceText(this.operator, entry.namespace);
    if (namespace !== undefined) return { key, namespace };
    throw new WeirflowError(
      `Operator ${quote(uid)} can have no namespace ${clip(inspect(entry.namespace), 100)}. Keep the one that was read.`,
    );
  }
}
