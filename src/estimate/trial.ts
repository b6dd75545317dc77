import { toJson } from "../codec/display.js";
import { cloudWatchMonitor } from "../platform/aws/monitor.js";
import { SECOND_MS } from "../util/duration.js";
import { sum } from "../util/sum.js";
import { startRun } from "./model/month.js";
import { type KeyHook, keyName, type Plan, Replay } from "./replay.js";

/** What one pass over the sample shows. */
export interface Trial {
  /** Of the sample's records that were sent. */
  readonly records: number;
  readonly deadLetters: number;
  /** For each keyed operator, how often each key came. */
  readonly keys: ReadonlyMap<string, ReadonlyMap<string, number>>;
  /** The mean size of a line of each `sinks.log()` that wrote any. */
  readonly logLineBytes: ReadonlyMap<string, number>;
}

const RECORDS_PER_STEP = 250;
const MAX_STEPS = 40;

/** Sends the sample once, or as much of its start as there is time for. It throws if the job fails. */
export async function runTrial(plan: Plan, hasTime: () => boolean): Promise<Trial> {
  const keys = new Map<string, Map<string, number>>();
  const replay = new Replay(plan, (operator, key) => {
    const counts = keys.get(operator) ?? keys.set(operator, new Map()).get(operator)!;
    counts.set(keyName(key), (counts.get(keyName(key)) ?? 0) + 1);
    return key;
  });
  const lines = new Map<string, number[]>();
  const scenario = replay.scenario();
  const run = await startRun(
    replay.job,
    {
      ...scenario,
      print(sink, records) {
        const bytes = lines.get(sink) ?? lines.set(sink, []).get(sink)!;
        const writeLine = (line: string): void => void bytes.push(Buffer.byteLength(line));
        cloudWatchMonitor({ job: replay.job.settings.name, clock: run.cloud.clock, toJson, writeLine }).print(
          sink,
          records,
        );
      },
    },
    plan,
  );
  for (let step = 0; step === 0 || (step < MAX_STEPS && hasTime()); step++) {
    for (const traffic of scenario.traffic) {
      const left = plan.samples.get(traffic.source)!.length - step * RECORDS_PER_STEP;
      if (left > 0) run.send(traffic, Math.min(left, RECORDS_PER_STEP));
    }
    await run.cloud.pass(5 * SECOND_MS);
  }
  await run.finish();
  const logLineBytes = new Map([...lines].map(([sink, bytes]) => [sink, sum(bytes, (each) => each) / bytes.length]));
  return { records: run.records, deadLetters: run.cloud.ages.count("deadLetters"), keys, logLineBytes };
}

/** The highest share of an operator's records whose key came only once. About that share of later ones have a new key. */
export function newKeyShare({ keys }: Trial): number {
  const shares = [...keys.values()].map((byKey) => {
    const counts = [...byKey.values()];
    return counts.filter((count) => count === 1).length / sum(counts, (count) => count);
  });
  return Math.max(0, ...shares);
}

/** Makes each key that came only once in the sample a new key in every pass. */
export function renewingKeys({ keys }: Trial): KeyHook {
  let renewed = 0;
  return (operator, key) => {
    if ((keys.get(operator)?.get(keyName(key)) ?? 1) > 1) return key;
    return typeof key === "number" ? 2 ** 40 + renewed++ : `${keyName(key)}~${renewed++}`;
  };
}
