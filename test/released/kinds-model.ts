// What the job of the snapshots has to make of its input, worked out without the engine.
import { COPIES, JOIN, RULE, TTL, WINDOWS } from "./jobs/kinds.mjs";

const sumOf = (events) => events.reduce((sum, { n }) => sum + n, 0);
const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

function byKey(events) {
  const groups = new Map();
  for (const event of events) {
    const text = JSON.stringify(event.key);
    groups.set(text, [...(groups.get(text) ?? []), event]);
  }
  return [...groups.values()];
}

/** What a timer of each key sees at the time `now`. */
export function statesOf(events, now) {
  const listOf = (some) => some.flatMap(({ n }) => new Array(COPIES).fill(n));
  const isAlive = ({ sentAt }) => now < sentAt + TTL;
  return byKey(events).map((own) => {
    const last = own.at(-1);
    const mapOf = (some) =>
      new Map(some.filter(({ entry }) => !own.some(({ drop }) => drop === entry)).map(({ entry, n }) => [entry, n]));
    const keyed = {
      last: isAlive(last) ? (last.extra ?? null) : undefined,
      home: `/${last.n}`,
      bytes: Uint8Array.of(last.n),
      list: listOf(own),
      recentList: listOf(own.filter(isAlive)),
      map: mapOf(own),
      recentMap: mapOf(own.filter(isAlive)),
      sum: sumOf(own),
      max: String(Math.max(...own.map(({ n }) => n))),
    };
    return { key: last.key, keyed, rule: RULE };
  });
}

function slidingOf(own, size, slide, timeOf) {
  const startsOf = (time) => Array.from({ length: size / slide }, (_, back) => time - (time % slide) - back * slide);
  return [...new Set(own.map(timeOf).flatMap(startsOf))].map((start) => ({
    start,
    end: start + size,
    value: sumOf(own.filter((event) => timeOf(event) >= start && timeOf(event) < start + size)),
  }));
}

function sessionsOf(own) {
  const sessions = [];
  for (const { time, n } of own.toSorted((a, b) => a.time - b.time)) {
    const open = sessions.at(-1);
    if (open && time <= open.end) Object.assign(open, { end: time + WINDOWS.gap, value: open.value + n });
    else sessions.push({ start: time, end: time + WINDOWS.gap, value: n });
  }
  return sessions;
}

function countedOf(own) {
  const { count } = WINDOWS;
  const windowOf = (_, index) => ({
    start: 0,
    end: count,
    value: sumOf(own.slice(index * count, (index + 1) * count)),
  });
  return Array.from({ length: Math.floor(own.length / count) }, windowOf);
}

/** Every window of each operator, whether it has fired or not. A count window is one only when it is full. */
export function windowsOf(events) {
  const { size, slide, hour } = WINDOWS;
  const perKey = (windowsOfKey) =>
    byKey(events).flatMap((own) => windowsOfKey(own).map((window) => ({ key: own[0].key, ...window })));
  return {
    tumbling: perKey((own) => slidingOf(own, size, size, ({ time }) => time)),
    sliding: perKey((own) => slidingOf(own, size, slide, ({ time }) => time)),
    sessions: perKey(sessionsOf),
    counted: perKey(countedOf),
    hourly: perKey((own) => slidingOf(own, hour, hour, ({ sentAt }) => sentAt)),
  };
}

export function pairsOf(events, clicks) {
  const matches = (event, { key, time }) =>
    isSame(event.key, key) && time >= event.time + JOIN.lower && time <= event.time + JOIN.upper;
  return events.flatMap((event) => clicks.filter((click) => matches(event, click)).map(({ n }) => [event.n, n]));
}

export function without(all, earlier) {
  return all.filter((result) => !earlier.some((other) => isSame(result, other)));
}
