import type { Timer, TimerQueue } from "../../state/timers.js";
import { type Arrival, isRecord } from "../input/inputs.js";
import { keyOfArrival } from "./work.js";

// While one record waits for its state, later ones start, so that their misses share its request. One may start
// early only if nothing that comes before it has its key: it then sees what it would have seen in its turn.

/** How far ahead to look. A few BatchGetItem calls in parallel take no longer than one. */
const LOOK_AHEAD = 1000;

/** The records after `current` that may start now. */
export function* recordsAhead(arrivals: readonly Arrival[], current: number, timers: TimerQueue): Generator<Arrival> {
  const busy = new Set<string>();
  const upcoming = timers.upcoming();
  let timer = upcoming.next().value as Timer | undefined;
  let budget = LOOK_AHEAD;
  for (let index = current; index < arrivals.length && budget-- > 0; index++) {
    const arrival = arrivals[index]!;
    if (!isRecord(arrival)) continue;
    const key = keyOfArrival(arrival);
    // A broadcast record may change what every later one sees.
    if (!key || !timers.knowsAllDue(arrival.watermark)) return;
    for (; timer && timer.time <= arrival.watermark; timer = upcoming.next().value) {
      if (budget-- <= 0) return;
      busy.add(timer.key.text);
    }
    if (index > current && !busy.has(key.text)) yield arrival;
    busy.add(key.text);
  }
}

/** The timers due at `time` that may start while `current` is waiting. */
export function timersAhead(timers: TimerQueue, current: Timer, time: number): Timer[] {
  const busy = new Set([current.key.text]);
  const ahead: Timer[] = [];
  let budget = LOOK_AHEAD;
  for (const timer of timers.upcoming()) {
    if (timer.time > time || budget-- <= 0) break;
    if (!busy.has(timer.key.text)) ahead.push(timer);
    busy.add(timer.key.text);
  }
  return ahead;
}
