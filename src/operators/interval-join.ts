import { clampTime, parseTimeText, timeText } from "../codec/time.js";
import { copy, type Stored } from "../codec/values.js";
import { rootAddress } from "../state/cell.js";
import { mapState } from "../state/descriptors.js";
import { type Duration, toMs } from "../util/duration.js";
import { quote, WeirflowError } from "../util/errors.js";
import { checkKeys } from "../util/options.js";
import type { OperatorDefinition } from "./operator.js";
import { eventTimeOf } from "./windows/window-operator.js";

/** A pair matches when `left + lower <= right <= left + upper`. Either may be negative. */
export interface JoinBounds {
  readonly lower: Duration;
  readonly upper: Duration;
}

export interface JoinResult<K, L, R> {
  readonly key: K;
  readonly left: L;
  readonly right: R;
}

const SIDES = ["left", "right"] as const;

/** Each side is a map from a timestamp to the records that have it. The entries sort by time, so a match is a range. */
export function intervalJoinOperator(uid: string, bounds: JoinBounds): OperatorDefinition {
  checkKeys(bounds, ["lower", "upper"], `The join ${quote(uid)}`);
  const lowerMs = toMs(bounds.lower, `The lower bound of ${quote(uid)}`, -Infinity);
  const upperMs = toMs(bounds.upper, `The upper bound of ${quote(uid)}`, -Infinity);
  if (lowerMs > upperMs) throw new WeirflowError(`The lower bound of ${quote(uid)} is above the upper. Swap them.`);
  // Where the other side's matches lie, seen from a record of each side.
  const reach = [
    { from: lowerMs, to: upperMs },
    { from: -upperMs, to: -lowerMs },
  ] as const;
  const keepMs = (input: 0 | 1): number => Math.max(reach[input].to, 0);
  // As the text of a string key, so that the entries read like those of any map.
  const suffix = (time: number): string => `s${timeText(clampTime(time))}`;

  return {
    type: "join",
    layout: `from ${lowerMs} to ${upperMs}`,
    states: { left: mapState(), right: mapState() },
    sides: ["late"],
    sequential: false,
    listens: false,
    create(host) {
      const states = SIDES.map((side) => host.states.get(side)!);
      return {
        async onRecord(work, value, input) {
          const scope = work.scope!;
          const time = eventTimeOf(work, `the join ${quote(uid)}`);
          if (time < work.watermark) return work.late(value);

          const [own, other] = [states[input]!, states[1 - input]!];
          const stored = own.encode(value);
          const address = rootAddress(own.prefix, scope.key, "") + suffix(time);
          scope.write(address, { v: [...(((await scope.read(address))?.v as Stored[]) ?? []), stored] });
          work.setTimer("event", clampTime(time + keepMs(input)), SIDES[input]);

          const prefix = rootAddress(other.prefix, scope.key, "");
          const { from, to } = reach[input];
          for await (const row of scope.scan(prefix, suffix(time + from), suffix(time + to + 1))) {
            const timestamp = Math.max(time, parseTimeText(row.address.slice(prefix.length + 1)));
            for (const match of row.cell.v as Stored[]) {
              const [left, right] = input === 0 ? [stored, match] : [match, stored];
              work.emit(
                null,
                { key: copy(scope.key.value), left: own.decode(left), right: own.decode(right) },
                timestamp,
              );
            }
          }
        },
        onTimer(work, { time, namespace }) {
          const input = namespace === "left" ? 0 : 1;
          work.scope!.write(
            rootAddress(states[input]!.prefix, work.scope!.key, "") + suffix(time - keepMs(input)),
            null,
          );
        },
      };
    },
  };
}
