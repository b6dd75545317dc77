import { showWatermark } from "../../codec/time.js";
import type { TimeDomain } from "../../state/timers.js";
import { timerTime } from "../context.js";
import type { TimerInfo, Timers } from "../context-types.js";
import type { Work } from "../operator.js";
import type { Window } from "./assigners.js";

/** `"fire"` emits the window's result, `"purge"` empties the window, and `"continue"` does neither. */
export type TriggerAction = "continue" | "fire" | "purge" | "fire-and-purge";

/** What a trigger's methods are given. */
export interface TriggerContext<State> {
  /** The window that the trigger decides on. */
  readonly window: Window;
  /** Event time, if there is one. */
  readonly timestamp: number | undefined;
  /** The event time up to which no more records are expected. */
  readonly watermark: number;
  /** Processing time, in epoch milliseconds. */
  now(): number;
  /** The trigger's own value for this key and window. It is stored, and removed with the window. */
  state: State | undefined;
  /** The trigger's timers for this key and window, which call its `onTimer`. They are removed with the window. */
  readonly timers: Readonly<Record<TimeDomain, Timers>>;
}

/**
 * Decides when a window fires, in place of the default. Returning nothing means `"continue"`.
 *
 * @example
 * // Gives an early result at most ten seconds after any record.
 * const early: Trigger<unknown, "waiting"> = {
 *   onRecord(_record, ctx) {
 *     if (ctx.watermark >= ctx.window.end - 1) return "fire";
 *     if (!ctx.state) ctx.timers.processing.set(ctx.now() + 10_000);
 *     ctx.state = "waiting";
 *     return "continue";
 *   },
 *   onTimer(_timer, ctx) {
 *     ctx.state = undefined;
 *     return "fire";
 *   },
 * };
 */
export interface Trigger<T, State = unknown> {
  /** Called after a record is added. Without it, the window fires if it is past its end. */
  onRecord?(value: T, ctx: TriggerContext<State>): TriggerAction | undefined;
  /** Called for a timer that was set through `ctx.timers`. Without it, nothing happens. */
  onTimer?(timer: TimerInfo, ctx: TriggerContext<State>): TriggerAction | undefined;
  /** Called once, when time reaches the end of the window. Without it the window fires then. */
  onWindowEnd?(ctx: TriggerContext<State>): TriggerAction | undefined;
  /** Combines the states of two sessions that merge. Without it the state of the earlier one is kept. */
  merge?(a: State, b: State): State;
}

/** All that is stored of one key's window, apart from a list of its records. */
export interface Pane {
  /** The accumulator, or `true` where the records are in a list. Absent while the window is empty. */
  content?: unknown;
  trigger?: unknown;
  timers?: [TimeDomain, number][];
}

export function countTrigger(size: number): Trigger<unknown, number> {
  return {
    onRecord(_value, ctx) {
      const count = (ctx.state ?? 0) + 1;
      ctx.state = count < size ? count : undefined;
      return count < size ? "continue" : "fire-and-purge";
    },
  };
}

/** `isOwnTimer` tells the timers that the window needs whatever its trigger deletes. */
export function triggerContext(
  work: Work,
  window: Window,
  namespace: string,
  pane: Pane,
  isOwnTimer: (domain: TimeDomain, time: number) => boolean,
): TriggerContext<unknown> {
  const timersOf = (domain: TimeDomain): Timers => ({
    set(at) {
      const time = timerTime(at);
      forgetTimer(pane, domain, time);
      pane.timers = [...(pane.timers ?? []), [domain, time]];
      work.setTimer(domain, time, namespace);
    },
    delete(at) {
      const time = timerTime(at);
      if (forgetTimer(pane, domain, time) && !isOwnTimer(domain, time)) work.deleteTimer(domain, time, namespace);
    },
  });
  return {
    window,
    timestamp: work.timestamp,
    watermark: showWatermark(work.watermark),
    now: () => work.now,
    get state(): unknown {
      return pane.trigger;
    },
    set state(value: unknown) {
      if (value === undefined) delete pane.trigger;
      else pane.trigger = value;
    },
    timers: { event: timersOf("event"), processing: timersOf("processing") },
  };
}

/** Whether the trigger had set that timer. */
export function forgetTimer(pane: Pane, domain: TimeDomain, time: number): boolean {
  const others = pane.timers?.filter((timer) => timer[0] !== domain || timer[1] !== time) ?? [];
  const found = others.length < (pane.timers?.length ?? 0);
  if (others.length > 0) pane.timers = others;
  else delete pane.timers;
  return found;
}
