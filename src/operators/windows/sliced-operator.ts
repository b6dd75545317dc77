import { clampTime, timeText } from "../../codec/time.js";
import { copy, type Stored, store } from "../../codec/values.js";
import { type Cell, type Row, rootAddress } from "../../state/cell.js";
import type { DeclaredState, Versioned } from "../../state/declared.js";
import { mapState, type StateDescriptor } from "../../state/descriptors.js";
import type { TimeDomain, Timer } from "../../state/timers.js";
import { type Awaitable, andThen } from "../../util/awaitable.js";
import { remembering } from "../../util/remembering.js";
import type { Operator, OperatorHost, SetAside, Work } from "../operator.js";
import type { Sliding, Window } from "./assigners.js";
import { namespaceOf, Panes, windowOf } from "./panes.js";
import { eventTimeOf, type WindowSettings } from "./window-operator.js";
import { WindowTimes } from "./window-times.js";

// Time is cut into slices wherever a window starts or ends. A record is added to its one slice, and a window merges its
// slices when it fires. A new slice sets a timer for its first window, and each window sets that of the next.

/** The namespaces of its timers. At one time they fire in this order, and after those of whole windows. */
const END = "x";
const CLEANUP = "y";

/** A window that is to fire, and its accumulators. */
interface Due {
  readonly window: Window;
  readonly parts: Stored[];
}

export function sliceStates({ version, migrate }: Versioned<unknown> = {}): Record<string, StateDescriptor> {
  return { slices: mapState({ version, migrate }) };
}

/** As the text of a string key, so that the entries read like those of any map. */
const suffix = remembering((time) => `s${timeText(clampTime(time))}`);

/** Sliding windows of a commutative aggregator. Whole windows, stored before the job had one, count as one more slice. */
export class SlicedOperator implements Operator {
  readonly #slices: DeclaredState;
  readonly #panes: Panes;
  readonly #times: WindowTimes;
  readonly #sliding: Sliding;

  constructor(
    host: OperatorHost,
    private readonly settings: WindowSettings,
  ) {
    this.#slices = host.states.get("slices")!;
    this.#panes = new Panes(host);
    this.#times = new WindowTimes(settings.assigner, settings.latenessMs);
    this.#sliding = settings.assigner.sliding!;
  }

  onRecord(work: Work, value: unknown): Awaitable<void> {
    const { assigner, latenessMs } = this.settings;
    const { sizeMs, slideMs, offsetMs } = this.#sliding;
    const time = assigner.domain === "event" ? eventTimeOf(work, "an event-time window") : work.now;
    const into = (((time - offsetMs) % slideMs) + slideMs) % slideMs;
    const last = this.#windowFrom(time - into);
    if (this.#times.isClosed(work, last)) return time + latenessMs <= work.watermark ? work.late(value) : undefined;

    const rest = sizeMs % slideMs;
    const start = last.start + (into >= rest ? rest : 0);
    const address = this.#addressOf(work, start);
    const first = last.start - (Math.ceil((sizeMs - into) / slideMs) - 1) * slideMs;
    const cell = work.scope!.read(address);
    return cell instanceof Promise
      ? cell.then(this.#add.bind(this, work, value, address, first, last))
      : this.#add(work, value, address, first, last, cell);
  }

  /** `first` is the start of the record's first window. */
  #add(work: Work, value: unknown, address: string, first: number, last: Window, cell: Cell | null): Awaitable<void> {
    const { assigner, latenessMs, fn } = this.settings;
    const content = fn.fold!.add(cell ? this.#slices.decode(cell.v) : undefined, value);
    work.scope!.write(address, { v: this.#slices.encode(content) });
    if (cell && latenessMs === 0) return undefined;

    const open = this.#firstNotEnded(work, first);
    if (!cell && open <= last.start) work.setTimer(assigner.domain, this.#times.end(this.#windowFrom(open)), END);
    if (!cell && this.#lingers(last)) work.setTimer(assigner.domain, this.#times.cleanup(last), CLEANUP);
    if (open <= first || latenessMs === 0) return undefined;
    return this.#fireEnded(work, first, Math.min(open - this.#sliding.slideMs, last.start));
  }

  onTimer(work: Work, timer: Timer): Awaitable<void> {
    return andThen(this.#pass(work, timer), (due) => due && this.#fire(work, due.window, due.parts));
  }

  async setAside(work: Work, timer: Timer): Promise<SetAside | undefined> {
    const due = await this.#pass(work, timer);
    return due && { ...due.window, content: due.parts, isSliced: true, version: this.#panes.version };
  }

  fireSetAside(work: Work, window: SetAside): void {
    this.#emit(work, window, this.#panes.contentOf(window, this.settings.fn.fold!.merge));
  }

  /** Does all that a timer is for and that needs none of the user's code. Gives the window that is to fire, if any. */
  #pass(work: Work, { domain, time, namespace }: Timer): Awaitable<Due | undefined> {
    if (namespace !== END && namespace !== CLEANUP) return this.#passWhole(work, domain, time, namespace);
    const { sizeMs, slideMs } = this.#sliding;
    const endsAt = time - (namespace === CLEANUP ? this.settings.latenessMs : 0) + (domain === "event" ? 1 : 0);
    const window = this.#windowFrom(endsAt - sizeMs);
    if (namespace === END) return this.#end(work, window, []);
    return andThen(this.#slicesIn(work, window.start, window.start + slideMs), (slices) => {
      for (const { address } of slices) work.scope!.write(address, null);
      return undefined;
    });
  }

  async #passWhole(work: Work, domain: TimeDomain, time: number, namespace: string): Promise<Due | undefined> {
    const window = windowOf(namespace);
    const parts = await this.#whole(work, window);
    if (time === this.#times.cleanup(window)) this.#panes.write(work.scope!, namespace, undefined);
    if (time !== this.#times.end(window)) return undefined;
    work.deleteTimer(domain, time, END);
    return this.#end(work, window, parts);
  }

  /** Adds the window's slices to `parts`, removes those that no window needs any more, and sets the next timer. */
  #end(work: Work, window: Window, parts: Stored[]): Awaitable<Due | undefined> {
    const { slideMs } = this.#sliding;
    return andThen(this.#slicesIn(work, window.start, window.end), (slices) => {
      const next = this.#addressOf(work, window.start + slideMs);
      let reachesNext = false;
      for (const { address, cell } of slices) {
        parts.push(cell.v);
        reachesNext ||= address >= next;
        if (!reachesNext && !this.#lingers(window)) work.scope!.write(address, null);
      }
      if (reachesNext) work.setTimer(this.settings.assigner.domain, this.#times.end(window) + slideMs, END);
      return parts.length > 0 ? { window, parts } : undefined;
    });
  }

  #addressOf({ scope }: Work, start: number): string {
    return rootAddress(this.#slices.prefix, scope!.key, "", suffix(start));
  }

  #slicesIn({ scope }: Work, start: number, end: number): Awaitable<Row[]> {
    return scope!.rows(rootAddress(this.#slices.prefix, scope!.key, ""), suffix(start), suffix(end));
  }

  /** Windows that have ended and still take records fire again for each, the latest first. */
  async #fireEnded(work: Work, first: number, last: number): Promise<void> {
    for (let start = last; start >= first; start -= this.#sliding.slideMs) {
      const window = this.#windowFrom(start);
      if (this.#times.isClosed(work, window)) return;
      const parts = await this.#whole(work, window);
      for (const { cell } of await this.#slicesIn(work, start, window.end)) parts.push(cell.v);
      this.#fire(work, window, parts);
    }
  }

  async #whole({ scope }: Work, window: Window): Promise<Stored[]> {
    const content = (await this.#panes.read(scope!, namespaceOf(window)))?.content;
    return content === undefined ? [] : [store(content, "a window's content")];
  }

  #fire(work: Work, window: Window, parts: readonly Stored[]): void {
    const { merge } = this.settings.fn.fold!;
    this.#emit(
      work,
      window,
      parts.map((part) => this.#slices.decode(part)).reduce((a, b) => merge(a, b)),
    );
  }

  #emit(work: Work, { start, end }: Window, content: unknown): void {
    const value = this.settings.fn.result(content, work, { start, end });
    work.emit(null, { key: copy(work.scope!.key.value), start, end, value }, end - 1);
  }

  /** The start of the first window, from this one on, whose end the watermark has not passed. */
  #firstNotEnded({ watermark }: Work, start: number): number {
    const { slideMs } = this.#sliding;
    const behindMs = watermark - this.#times.end(this.#windowFrom(start));
    return this.settings.assigner.domain === "event" && behindMs >= 0
      ? start + (Math.floor(behindMs / slideMs) + 1) * slideMs
      : start;
  }

  /** Whether the window still takes records after it has fired. */
  #lingers(window: Window): boolean {
    return this.#times.cleanup(window) > this.#times.end(window);
  }

  #windowFrom(start: number): Window {
    return { start, end: start + this.#sliding.sizeMs };
  }
}
