// The job of the snapshots in the fixtures, and its input. Fixtures hold its state, so none of this may change.
import {
  aggregatingState,
  broadcastState,
  defineJob,
  listState,
  mapState,
  operatorListState,
  rawState,
  reducingState,
  sinks,
  sources,
  unionListState,
  valueState,
  windows,
} from "weirflow";

export const BACKENDS = ["dynamodb", "heap", "memory"];
export const MINUTE = 60_000;
export const STARTED_AT = Date.UTC(2025, 0, 1);
export const TAKEN_AT = STARTED_AT + 10 * MINUTE;
/** The parallelism that the job is given between the two times. */
export const RESCALED_TO = 3;
export const TTL = 60 * MINUTE;
export const TIMERS = { processing: STARTED_AT + 30 * MINUTE, event: 50_000 };
export const WINDOWS = { size: 10_000, slide: 5000, gap: 3000, count: 3, hour: 60 * MINUTE };
export const JOIN = { lower: -2000, upper: 10_000 };
/** Enough for a list to be stored in several parts. */
export const COPIES = 100;

const LONG_TEXT = "a key past the limit of a sort key, ".repeat(40);
const EVERY_TYPE = { at: new Date(5), big: 2n ** 70n, map: new Map([[1, new Set([-0])]]), $: undefined };

/** Long enough for the operator state to get a file of its own. */
export const RULE = "x".repeat(3000);
/** `time` is the event time, and `sentAt` the clock's. `drop` takes an earlier event out of the map. */
export const EVENTS = [
  { key: "alice", n: 1, time: 1000, sentAt: STARTED_AT, entry: LONG_TEXT },
  { key: "alice", n: 2, time: 2000, sentAt: STARTED_AT, entry: "dropped" },
  { key: [LONG_TEXT, 7], n: 3, time: 3000, sentAt: STARTED_AT, entry: 3, extra: null },
  { key: 42, n: 4, time: 4000, sentAt: STARTED_AT, entry: "four", extra: "expires first" },
  { key: "alice", n: 5, time: 8000, sentAt: TAKEN_AT, entry: { n: 5 }, extra: EVERY_TYPE, drop: "dropped" },
  { key: "alice", n: 6, time: 12_000, sentAt: TAKEN_AT, entry: [6], extra: EVERY_TYPE },
];
export const CLICKS = [{ key: [LONG_TEXT, 7], n: 100, time: 7500 }];
/** Past the end of the first sliding windows and of one session, which have fired before the snapshots. */
export const WATERMARK = 5500;

export const sendEvent = (harness, event) =>
  harness.send("events", event, { timestamp: event.time, idempotencyKey: `event-${event.n}` });
export const sendClick = (harness, click) =>
  harness.send("clicks", click, { timestamp: click.time, idempotencyKey: `click-${click.n}`, partitionKey: "web" });

const state = {
  last: valueState({ ttl: TTL }),
  home: valueState({ version: 3, codec: { encode: (url) => url.href, decode: (href) => new URL(href) } }),
  bytes: rawState(),
  list: listState(),
  recentList: listState({ ttl: TTL }),
  map: mapState(),
  recentMap: mapState({ ttl: TTL }),
  sum: reducingState((a, b) => a + b),
  max: aggregatingState({ create: () => 0, add: (max, n) => Math.max(max, n), result: String }),
  own: operatorListState(),
  union: unionListState(),
  rules: broadcastState(),
};

function remember({ n, entry, extra, drop }, { state, timers }) {
  state.last.update(extra ?? null);
  state.home.namespace("web").update(new URL(`http://localhost/${n}`));
  state.bytes.update(Uint8Array.of(n));
  for (const list of [state.list, state.recentList]) list.addAll(new Array(COPIES).fill(n));
  for (const map of [state.map, state.recentMap]) {
    map.put(entry, n);
    if (drop) map.remove(drop);
  }
  for (const name of ["sum", "max", "own", "union"]) state[name].add(n);
  timers.processing.set(TIMERS.processing);
  timers.event.set(TIMERS.event);
}

async function mapOf(handle) {
  const map = new Map();
  for await (const [key, value] of handle.entries()) map.set(key, value);
  return map;
}

async function show({ domain, time }, { key, state, emit }) {
  const keyed = {
    last: await state.last.value(),
    home: (await state.home.namespace("web").value())?.pathname,
    bytes: await state.bytes.value(),
    list: await state.list.get(),
    recentList: await state.recentList.get(),
    map: await mapOf(state.map),
    recentMap: await mapOf(state.recentMap),
    sum: await state.sum.get(),
    max: await state.max.get(),
  };
  const lists = { own: await state.own.get(), union: await state.union.get() };
  emit({ key, domain, time, keyed, lists, rule: await state.rules.get("rule") });
}

const adding = { create: () => 0, add: (sum, { n }) => sum + n, result: (sum) => sum };

export const kindsJob = defineJob({ name: "kinds", parallelism: 2 }, (job) => {
  const events = job.source("events", sources.http({ partitions: 2 })).keyBy(({ key }) => key);
  const clicks = job.source("clicks", sources.http({ partitions: 2 })).keyBy(({ key }) => key);
  const rules = job.source("rules", sources.http()).broadcast();
  const results = {
    states: events.connect(rules).process("states", {
      state,
      onBroadcast: (rule, ctx) => ctx.state.rules.put("rule", rule),
      onRecord: remember,
      onTimer: show,
    }),
    tumbling: events.window(windows.tumbling(WINDOWS.size)).aggregate("tumbling", adding),
    sliding: events
      .window(windows.sliding(WINDOWS.size, WINDOWS.slide))
      .reduce("sliding", (a, b) => ({ n: a.n + b.n }))
      .map((result) => ({ ...result, value: result.value.n })),
    sessions: events.window(windows.session(WINDOWS.gap)).process("sessions", (all) => all.reduce(adding.add, 0)),
    counted: events.window(windows.count(WINDOWS.count)).aggregate("counted", adding),
    hourly: events.window(windows.tumbling(WINDOWS.hour, { time: "processing" })).aggregate("hourly", adding),
    joined: events.intervalJoin("joined", clicks, JOIN).map(({ left, right }) => [left.n, right.n]),
  };
  for (const [name, stream] of Object.entries(results)) stream.sink(`${name}-out`, sinks.log(), { parallelism: 1 });
});
