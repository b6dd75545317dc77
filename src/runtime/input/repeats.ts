import { partitionKeyGroup } from "../../log/topology.js";
import { SEEN_STATE } from "../../operators/source.js";
import { rootAddress } from "../../state/cell.js";
import { KeyScope } from "../../state/key-scope.js";
import type { KeyedStore } from "../../state/keyed-store.js";
import { type Key, keyOfText, keyText } from "../../state/keys.js";
import { isExpired } from "../../state/ttl.js";
import type { TaskSetup } from "../task-setup.js";
import type { Segment } from "./channels.js";
import type { Arrival } from "./inputs.js";

// Drops what an inbox was sent twice. The keys are the source's own keyed state, so each commits with its records.
// A marker item of its own would lose or double a request on a crash.

/** Marks the arrivals that are repeats, and gives the others the keys to remember. */
export async function siftRepeats(
  setup: TaskSetup,
  keyed: KeyedStore,
  arrivals: readonly Arrival[],
  now: number,
): Promise<readonly Arrival[]> {
  const state = setup.operator.states.get(SEEN_STATE);
  if (!state?.ttl || setup.operator.manifest.inbox === undefined) return arrivals;
  const keys = arrivals.map((arrival) => keyOf(setup, arrival));
  if (keys.every((key) => key === undefined)) return arrivals;
  const cells = await Promise.all(keys.map((key) => key && keyed.read(key.group, rootAddress(state.prefix, key, ""))));

  const inBatch = new Set<string>();
  const repeated = new Set<Segment>();
  for (const [index, arrival] of arrivals.entries()) {
    const [key, cell] = [keys[index], cells[index]];
    if (key && (inBatch.has(key.text) || (cell && !isExpired(state.ttl, cell.t as number, now)))) {
      if (arrival.index === 0 && arrival.segment.idempotencyKey !== undefined) repeated.add(arrival.segment);
      else arrival.isRepeat = true;
    } else if (key) {
      inBatch.add(key.text);
      arrival.remember = key;
    }
  }
  // A repeated entry is passed in one step, so that no batch ends inside it.
  return arrivals.flatMap((arrival) => {
    if (!repeated.has(arrival.segment)) return [arrival];
    return arrival.index === 0 ? [{ ...arrival, segment: emptied(arrival.segment) }] : [];
  });
}

export function rememberKey(setup: TaskSetup, keyed: KeyedStore, key: Key, now: number): void {
  const { prefix } = setup.operator.states.get(SEEN_STATE)!;
  new KeyScope(keyed, key, now, false).write(rootAddress(prefix, key, ""), { v: true, t: now });
}

function keyOf({ manifest, operator }: TaskSetup, { segment, index }: Arrival): Key | undefined {
  const { idempotencyKey, columns, first } = segment;
  const isFirstRecord = first + index === 0 && columns.values.length > 0;
  const text = idempotencyKey === undefined ? columns.recordKeys?.[index] : isFirstRecord ? idempotencyKey : undefined;
  if (text === undefined) return undefined;
  const partition = Number(segment.partition);
  const group = partitionKeyGroup(partition, operator.manifest.inbox!, manifest.maxParallelism);
  return keyOfText(keyText([partition, text]), group, [partition, text]);
}

function emptied(segment: Segment): Segment {
  return { ...segment, columns: { values: [] }, resume: undefined };
}
