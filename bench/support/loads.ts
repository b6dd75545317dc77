import assert from "node:assert/strict";
import { type Job, type Source, sources } from "weirflow";
import type { Scenario } from "../../src/estimate/model/run.js";
import type { SinkRecord } from "../../src/platform/ports.js";
import { type Count, countJob } from "../jobs/count.js";
import { deduplicateJob } from "../jobs/deduplicate.js";
import { SESSION_GAP_MS, sessionsJob, type Visit } from "../jobs/sessions.js";
import { type Hit, hitMaker } from "./input.js";

export const SOURCES = {
  sqs: <T>(): Source<T> => sources.sqs({ queue: "hits" }),
  kinesis: <T>(): Source<T> => sources.kinesis({ stream: "hits" }),
  http: <T>(): Source<T> => sources.http(),
};

export type SourceName = keyof typeof SOURCES;

/** A job, and events for it that come one at a time, with the check of its output. */
export interface Load {
  job(source: SourceName): Job;
  scenario(eventsPerSecond: number): Scenario;
}

const KEYS = 1000;

function singly<Out>(
  rate: number,
  next: (now: number) => unknown,
  take: (value: Out) => void,
  verify: () => void,
): Scenario {
  const print = (_sink: string, records: readonly SinkRecord[]): void => {
    for (const { value } of records) take(value as Out);
  };
  return { traffic: [{ source: "in", recordsPerSecond: rate, recordsPerRequest: 1, next }], print, verify };
}

/** The sink must see each key count from one to the number of its events, with no gap and no repeat. */
export function countScenario(rate: number, keys = KEYS): Scenario {
  const makeHits = hitMaker(keys);
  const [sent, seen] = [new Map<string, number>(), new Map<string, number>()];
  const wrong: Count[] = [];
  const next = (): Hit => {
    const hit = makeHits(1)[0]!;
    sent.set(hit.key, (sent.get(hit.key) ?? 0) + 1);
    return hit;
  };
  const take = ({ key, count }: Count): void => {
    if (count !== (seen.get(key) ?? 0) + 1) wrong.push({ key, count });
    seen.set(key, count);
  };
  return singly(rate, next, take, () => assert.deepEqual({ wrong, counts: seen }, { wrong: [], counts: sent }));
}

/** Every id is new, so the sink must see each once. */
function deduplicateScenario(rate: number): Scenario {
  const makeHits = hitMaker(KEYS);
  const unseen = new Set<string>();
  let repeats = 0;
  const next = (): Hit => {
    const hit = makeHits(1)[0]!;
    unseen.add(hit.id);
    return hit;
  };
  const take = ({ id }: Hit): void => {
    if (!unseen.delete(id)) repeats++;
  };
  return singly(rate, next, take, () => assert.deepEqual([unseen.size, repeats], [0, 0]));
}

/** Each visitor sends two events and never returns. Sessions must close in the order of their ends, none left out. */
function sessionsScenario(rate: number): Scenario {
  const makeHits = hitMaker(KEYS);
  const expected: (Visit & { events: number })[] = [];
  const closed: typeof expected = [];
  let [sent, visitor] = [0, ""];
  const next = (at: number): Visit => {
    if (sent++ % 2 === 0) visitor = makeHits(1)[0]!.id;
    const last = expected.at(-1);
    if (last?.visitor === visitor && at <= last.at + SESSION_GAP_MS) last.events++;
    else expected.push({ visitor, at, events: 1 });
    return { visitor, at };
  };
  const verify = (): void => {
    const lines = (sessions: typeof expected): Set<string> =>
      new Set(sessions.map(({ visitor, at, events }) => `${visitor} ${at} ${events}`));
    assert(closed.length > 0 || expected.length < 10, "Some sessions have closed.");
    assert.deepEqual(lines(closed), lines(expected.slice(0, closed.length)));
  };
  return singly(rate, next, ({ value }: { value: (typeof expected)[number] }) => void closed.push(value), verify);
}

export const LOADS = {
  count: { job: (source) => countJob(SOURCES[source]()), scenario: countScenario },
  deduplicate: { job: (source) => deduplicateJob(SOURCES[source]()), scenario: deduplicateScenario },
  sessions: { job: (source) => sessionsJob(SOURCES[source]()), scenario: sessionsScenario },
} satisfies Record<string, Load>;
