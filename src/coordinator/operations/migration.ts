import type { Stored } from "../../codec/values.js";
import type { ResolvedOperator } from "../../job/resolve.js";
import type { OperatorManifest } from "../../snapshots/manifest.js";
import { type Cell, type Change, isTimerAddress, stateOfAddress } from "../../state/cell.js";
import type { DeclaredState, StateSpec } from "../../state/declared.js";
import type { OperatorState } from "../../state/operator-store.js";
import { dropOlder, isExpired, removableAt } from "../../state/ttl.js";
import { errorInfo, quote, WeirflowError } from "../../util/errors.js";
import { compact } from "../compaction.js";

/** Brings a snapshot's rows to the states as the code now declares them, and counts what has expired. */
export function migrateRows(
  old: OperatorManifest,
  next: ResolvedOperator,
  takenAt: number,
  now: number,
): (change: Change, expired: { count: number }) => Change | undefined {
  // What was cleaned up by then must not come back with a longer TTL.
  const asTaken = compact(old, takenAt, "merge");
  const specs = new Map(old.states.map((spec) => [spec.name, spec]));
  return (change, expired) => {
    const row = asTaken(change);
    if (!row || isTimerAddress(row.address)) return row;
    const name = stateOfAddress(row.address);
    const [spec, state] = [specs.get(name), next.states.get(name)];
    if (!spec || !state) return undefined;
    const cell = restamp(row.cell!, state, now, expired);
    if (!cell || spec.version === state.spec.version) return cell ? { ...row, cell } : undefined;
    const migrate = (value: Stored): Stored => migrateValue(next.uid, state, spec, value);
    const value = spec.kind === "list" ? (cell.v as readonly Stored[]).map(migrate) : migrate(cell.v);
    return { ...row, cell: { ...cell, v: value, b: undefined } };
  };
}

/** State that gains a TTL lives from now on, and state that loses it lives for good. */
function restamp(cell: Cell, { ttl, spec }: DeclaredState, now: number, expired: { count: number }): Cell | null {
  if (!ttl) return cell.t === undefined ? cell : { ...cell, t: undefined };
  if (cell.t === undefined) {
    return { ...cell, t: spec.kind === "list" ? (cell.v as readonly Stored[]).map(() => now) : now };
  }
  expired.count += [cell.t].flat().filter((stamp) => isExpired(ttl, stamp, now)).length;
  return removableAt(ttl, cell) === undefined ? cell : dropOlder(cell, now - ttl.cleanupAfterMs!);
}

export function migrateOperatorState(
  old: OperatorManifest,
  next: ResolvedOperator,
  stored: OperatorState,
): OperatorState {
  return stored.flatMap(([name, elements]): OperatorState => {
    const [spec, state] = [old.states.find((candidate) => candidate.name === name), next.states.get(name)];
    if (!spec || !state) return [];
    const migrate = (value: Stored): Stored => migrateValue(next.uid, state, spec, value);
    const migratePair = (pair: Stored): Stored => [(pair as Stored[])[0]!, migrate((pair as Stored[])[1]!)];
    return [[name, elements.map(spec.kind === "broadcast" ? migratePair : migrate)]];
  });
}

function migrateValue(uid: string, state: DeclaredState, old: StateSpec, value: Stored): Stored {
  try {
    return state.migrate(value, old);
  } catch (error) {
    throw new WeirflowError(
      `migrate of state ${quote(state.name)} of operator ${quote(uid)} failed on a value of version ${old.version}: ${errorInfo(error).message}. Nothing has changed. Fix migrate and restore again.`,
    );
  }
}
