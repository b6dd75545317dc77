import { copy, store } from "../../codec/values.js";
import { LateUse } from "../../state/key-scope.js";
import type { TimeDomain, Timer } from "../../state/timers.js";
import { type Awaitable, andThen } from "../../util/awaitable.js";
import { WeirflowError } from "../../util/errors.js";
import { oneOf } from "../../util/options.js";
import { atOnce, returned } from "../../util/results.js";
import type { Operator, OperatorHost, SetAside, Work } from "../operator.js";
import type { Window, WindowAssigner } from "./assigners.js";
import { namespaceOf, Panes, type Session, windowOf } from "./panes.js";
import { forgetTimer, type Pane, type Trigger, type TriggerAction, triggerContext } from "./triggers.js";
import { WindowTimes } from "./window-times.js";

/** What a window does with its records: folds them as they come, or keeps them in a list. */
export interface WindowFunction {
  readonly fold?: {
    add(content: unknown, value: unknown): unknown;
    merge(a: unknown, b: unknown): unknown;
  };
  /** Given the folded content, or else the records. */
  result(content: unknown, work: Work, window: Window): unknown;
  /** The user's function has no `return`. Release 1 took such a function, so it is no error. */
  readonly lacksReturn?: boolean;
}

export interface WindowSettings {
  readonly assigner: WindowAssigner;
  readonly latenessMs: number;
  readonly purge: boolean;
  readonly trigger: Trigger<unknown> | undefined;
  readonly fn: WindowFunction;
}

/** What is stored of the window that a timer is for. */
interface Found {
  readonly sessions: readonly Session[] | undefined;
  readonly session: Session | undefined;
  readonly window: Window | undefined;
  readonly pane: Pane | undefined;
}

const ACTIONS = ["continue", "fire", "purge", "fire-and-purge"] as const;

export function eventTimeOf(work: Work, what: string): number {
  if (work.timestamp !== undefined) return work.timestamp;
  throw new WeirflowError(
    `A record without a timestamp reached ${what}. Add withEventTime(...) before it. Records that are already on their way have no timestamp, so also give this operator { onError: "dead-letter" } until they have passed, or restore a savepoint from before them.`,
  );
}

export class WindowOperator implements Operator {
  readonly #panes: Panes;
  readonly #domain: TimeDomain;
  readonly #times: WindowTimes;
  /** Of the lists that the assigner gives again and again. */
  readonly #namespaces = new WeakMap<readonly Window[], readonly string[]>();

  constructor(
    private readonly host: OperatorHost,
    private readonly settings: WindowSettings,
  ) {
    this.#panes = new Panes(host);
    this.#domain = settings.assigner.domain;
    this.#times = new WindowTimes(settings.assigner, settings.latenessMs);
  }

  onRecord(work: Work, value: unknown): Awaitable<void> {
    const { assigner } = this.settings;
    const assigned = assigner.assign(this.#domain === "event" ? eventTimeOf(work, "an event-time window") : work.now);
    if (assigner.kind !== "session") return this.#addToOpen(work, assigned, value);
    const sessions = this.#panes.sessions(work.scope!);
    return sessions instanceof Promise
      ? sessions.then(this.#addToSession.bind(this, work, assigned[0]!, value))
      : this.#addToSession(work, assigned[0]!, value, sessions);
  }

  async onTimer(work: Work, timer: Timer): Promise<void> {
    const { domain, time, namespace } = timer;
    // Before its records are loaded, so that the concurrency also bounds how many windows are in memory.
    const turn = this.settings.fn.fold ? undefined : work.enter();
    if (turn) await turn;
    const found = await work.scope!.ask(() => this.#find(work, namespace));
    const { sessions, session, window, pane } = found;
    if (session?.timerAt === time && domain === this.#domain) return this.#moveTimer(work, sessions!, session);
    if (!window || !pane) return;

    const { trigger } = this.settings;
    if (forgetTimer(pane, domain, time)) {
      const action = trigger?.onTimer?.({ time, domain }, this.#triggerContext(work, window, namespace, pane));
      await this.#act(work, window, namespace, pane, action);
    }
    const isOwn = this.#times.hasTimer(window, domain, time);
    if (isOwn && time === this.#times.end(window)) {
      const action = trigger?.onWindowEnd
        ? trigger.onWindowEnd(this.#triggerContext(work, window, namespace, pane))
        : "fire";
      await this.#act(work, window, namespace, pane, action);
    }
    if (!isOwn || time !== this.#times.cleanup(window)) return this.#save(work, namespace, pane);

    this.#close(work, namespace, found);
  }

  /** The window goes on as if it had fired, and its content goes with the dead letter. A trigger's timer changes nothing. */
  async setAside(work: Work, { domain, time, namespace }: Timer): Promise<SetAside | undefined> {
    const { purge } = this.settings;
    const found = await this.#find(work, namespace);
    const { sessions, session, window, pane } = found;
    if (session?.timerAt === time && domain === this.#domain) this.#moveTimer(work, sessions!, session);
    if (!window || !pane || !this.#times.hasTimer(window, domain, time)) return undefined;
    const content = time === this.#times.end(window) ? await this.#contentOf(work, namespace, pane) : undefined;
    if (time === this.#times.cleanup(window)) this.#close(work, namespace, found);
    else if (purge) {
      this.#purge(work, namespace, pane);
      this.#save(work, namespace, pane);
    }
    const { start, end } = window;
    if (content === undefined) return undefined;
    return { start, end, content: store(content, "a window's content"), version: this.#panes.version };
  }

  fireSetAside(work: Work, window: SetAside): Promise<void> {
    return this.#fire(work, window, this.#panes.contentOf(window, this.settings.fn.fold?.merge));
  }

  #find(work: Work, namespace: string): Awaitable<Found> {
    const scope = work.scope!;
    const sessions = this.settings.assigner.kind === "session" ? this.#panes.sessions(scope) : undefined;
    return andThen(sessions, (known) => {
      const session = known?.find((each) => each.namespace === namespace);
      const window = known ? session : windowOf(namespace);
      return andThen(this.#panes.read(scope, namespace), (pane) => ({ sessions: known, session, window, pane }));
    });
  }

  #close(work: Work, namespace: string, { sessions, session, pane }: Found): void {
    this.#remove(work, namespace, pane!);
    if (sessions) this.#panes.writeSessions(work.scope!, without(sessions, session));
  }

  #moveTimer(work: Work, sessions: readonly Session[], session: Session): void {
    const { start, end, namespace } = session;
    work.setTimer(this.#domain, this.#times.cleanup(session), namespace);
    this.#panes.writeSessions(work.scope!, [...without(sessions, session), { start, end, namespace }]);
  }

  // The path of a record makes no closure, which would be allocated even where no read has to wait.

  #addToOpen(work: Work, assigned: readonly Window[], value: unknown): Awaitable<void> {
    // The earliest window is the last, and closes first.
    let count = assigned.length;
    while (count > 0 && this.#times.isClosed(work, assigned[count - 1]!)) count--;
    if (count === 0) return this.#drop(work, value);
    let namespaces = this.#namespaces.get(assigned);
    if (!namespaces) {
      namespaces = assigned.map(namespaceOf);
      this.#namespaces.set(assigned, namespaces);
    }
    if (count > 1) return this.#addToAll(work, assigned, namespaces.slice(0, count), value);
    const pane = this.#panes.read(work.scope!, namespaces[0]!);
    return pane instanceof Promise
      ? pane.then(this.#addToWindow.bind(this, work, assigned[0]!, namespaces[0]!, value))
      : this.#addToWindow(work, assigned[0]!, namespaces[0]!, value, pane);
  }

  /** For a record that no window has taken. */
  #drop(work: Work, value: unknown): void {
    if (this.#domain === "event" && work.timestamp! + this.settings.latenessMs <= work.watermark) work.late(value);
  }

  #addToAll(work: Work, windows: readonly Window[], namespaces: readonly string[], value: unknown): Awaitable<void> {
    // All reads start before any is awaited, so that the misses of a sliding window share a request.
    const reads = namespaces.map((namespace) => this.#panes.read(work.scope!, namespace));
    const addFrom = (panes: readonly (Pane | undefined)[], first: number): Awaitable<void> => {
      for (let i = first; i < panes.length; i++) {
        const own = i + 1 < panes.length ? copy(value) : value;
        const added = this.#addToWindow(work, windows[i]!, namespaces[i]!, own, panes[i]);
        if (added instanceof Promise) return added.then(() => addFrom(panes, i + 1));
      }
      return undefined;
    };
    const missed = reads.some((read) => read instanceof Promise);
    return missed ? Promise.all(reads).then((panes) => addFrom(panes, 0)) : addFrom(reads as (Pane | undefined)[], 0);
  }

  #addToWindow(work: Work, window: Window, namespace: string, value: unknown, pane: Pane | undefined): Awaitable<void> {
    if (!pane) this.#times.setTimers(work, window, namespace);
    return this.#add(work, window, namespace, pane ?? {}, value);
  }

  #addToSession(work: Work, window: Window, value: unknown, sessions: readonly Session[]): Awaitable<void> {
    let from = 0;
    while (from < sessions.length && sessions[from]!.end < window.start) from++;
    let to = from;
    while (to < sessions.length && sessions[to]!.start <= window.end) to++;
    const first = to > from ? sessions[from] : undefined;
    // JSON has no -0.
    const start = Math.min(window.start, first ? first.start : Infinity) + 0;
    const end = Math.max(window.end, first ? sessions[to - 1]!.end : -Infinity);
    const bounds = { start, end };
    if (this.#times.isClosed(work, bounds)) return this.#drop(work, value);
    // Release 1 left a session without its timer if its firing was a dead letter.
    const hasTimer = first !== undefined && !this.#times.isOverdue(work, first);
    const timerAt = hasTimer && !this.settings.trigger ? this.#times.timerToKeep(first, bounds) : undefined;
    const namespace = first?.namespace ?? namespaceOf(window);
    const merged: Session = timerAt === undefined ? { start, end, namespace } : { start, end, namespace, timerAt };
    const isSame = first?.start === start && first.end === end && first.timerAt === timerAt && to === from + 1;
    if (!isSame) this.#panes.writeSessions(work.scope!, sessions.toSpliced(from, to - from, merged));

    const pane =
      to > from + 1 ? this.#mergedPane(work, sessions.slice(from, to)) : this.#panes.read(work.scope!, namespace);
    return pane instanceof Promise
      ? pane.then(this.#grow.bind(this, work, first, merged, value))
      : this.#grow(work, first, merged, value, pane);
  }

  #grow(work: Work, before: Session | undefined, session: Session, value: unknown, pane: Pane = {}): Awaitable<void> {
    const hasOtherEnd = before?.end !== session.end || before.timerAt !== session.timerAt;
    if (hasOtherEnd && session.timerAt === undefined) {
      if (before) this.#times.deleteTimers(work, before, pane);
      this.#times.setTimers(work, session, session.namespace);
    }
    return this.#add(work, session, session.namespace, pane, value);
  }

  async #mergedPane(work: Work, [first, ...others]: readonly Session[]): Promise<Pane> {
    const pane = (await this.#panes.read(work.scope!, first!.namespace)) ?? {};
    for (const other of others) await this.#absorb(work, first!.namespace, pane, other);
    return pane;
  }

  /** Moves another session's content, trigger state and trigger timers into this pane. */
  async #absorb(work: Work, namespace: string, pane: Pane, other: Session): Promise<void> {
    const scope = work.scope!;
    const { fn, trigger } = this.settings;
    const otherPane = (await this.#panes.read(scope, other.namespace)) ?? {};
    if (otherPane.content !== undefined) {
      if (!fn.fold) {
        this.#panes.records(scope, namespace).addAll(await this.#panes.records(scope, other.namespace).get());
      }
      pane.content =
        fn.fold && pane.content !== undefined ? fn.fold.merge(pane.content, otherPane.content) : otherPane.content;
    }
    if (otherPane.trigger !== undefined) {
      if (pane.trigger === undefined) pane.trigger = otherPane.trigger;
      else if (trigger?.merge) {
        pane.trigger = returned(
          trigger.merge(pane.trigger, otherPane.trigger),
          "A trigger's merge",
          "the merged state",
        );
      }
    }
    const { timers } = this.#triggerContext(work, other, namespace, pane);
    for (const [domain, time] of otherPane.timers ?? []) timers[domain].set(time);
    this.#times.deleteTimers(work, other, {});
    this.#remove(work, other.namespace, otherPane);
  }

  #add(work: Work, window: Window, namespace: string, pane: Pane, value: unknown): Awaitable<void> {
    const { fn, trigger } = this.settings;
    if (!fn.fold) this.#panes.records(work.scope!, namespace).add(value);
    pane.content = fn.fold ? fn.fold.add(pane.content, trigger?.onRecord ? copy(value) : value) : true;

    const isPastEnd = this.#domain === "event" && this.#times.end(window) <= work.watermark;
    const action = trigger?.onRecord
      ? trigger.onRecord(value, this.#triggerContext(work, window, namespace, pane))
      : isPastEnd
        ? "fire"
        : undefined;
    if (action === undefined || action === "continue") return this.#save(work, namespace, pane);
    return this.#act(work, window, namespace, pane, action).then(this.#save.bind(this, work, namespace, pane));
  }

  async #act(
    work: Work,
    window: Window,
    namespace: string,
    pane: Pane,
    action: TriggerAction = "continue",
  ): Promise<void> {
    const fires = oneOf(atOnce(action, "A trigger"), ACTIONS, "The result of a trigger").startsWith("fire");
    if (pane.content === undefined) return;
    if (fires) await this.#fire(work, window, await this.#contentOf(work, namespace, pane));
    if (action.endsWith("purge") || (fires && this.settings.purge)) this.#purge(work, namespace, pane);
  }

  #contentOf(work: Work, namespace: string, { content }: Pane): unknown {
    if (this.settings.fn.fold || content === undefined) return copy(content);
    return this.#panes.records(work.scope!, namespace).get();
  }

  async #fire(work: Work, { start, end }: Window, content: unknown): Promise<void> {
    const { fn, assigner } = this.settings;
    if (!fn.fold) await work.enter();
    const value = await fn.result(content, work, { start, end });
    // It has timed out, and the caller would go on to write state.
    if (work.isDone) throw new LateUse("A window");
    if (value === undefined && fn.lacksReturn) {
      this.host.warn(
        "window-returns-nothing",
        () => 'Its function has no "return", so the value of every window is undefined. Return the result.',
      );
    }
    const timestamp = assigner.kind === "count" ? work.timestamp : end - 1;
    work.emit(null, { key: copy(work.scope!.key.value), start, end, value }, timestamp);
  }

  #purge(work: Work, namespace: string, pane: Pane): void {
    delete pane.content;
    if (!this.settings.fn.fold) this.#panes.records(work.scope!, namespace).clear();
  }

  #save(work: Work, namespace: string, pane: Pane): void {
    // No timer ever closes a count window, so it is removed as soon as it holds nothing.
    const isSpent = this.settings.assigner.kind === "count" && Object.keys(pane).length === 0;
    this.#panes.write(work.scope!, namespace, isSpent ? undefined : pane);
  }

  #remove(work: Work, namespace: string, pane: Pane): void {
    for (const [domain, time] of pane.timers ?? []) work.deleteTimer(domain, time, namespace);
    if (!this.settings.fn.fold) this.#panes.records(work.scope!, namespace).clear();
    this.#panes.write(work.scope!, namespace, undefined);
  }

  #triggerContext(work: Work, window: Window, namespace: string, pane: Pane): ReturnType<typeof triggerContext> {
    const bounds = { start: window.start, end: window.end };
    return triggerContext(work, bounds, namespace, pane, (domain, time) => this.#times.hasTimer(window, domain, time));
  }
}

function without(sessions: readonly Session[], session: Session | undefined): Session[] {
  return sessions.filter((other) => other !== session);
}
