import { toJson } from "../codec/display.js";
import { cloudWatchMonitor } from "../platform/aws/monitor.js";
import { SECOND_MS } from "../util/duration.js";
import { sum } from "../util/sum.js";
import { startRun } from "./model/month.js";
import type { SampleKeys } from "./new-keys.js";
import { keyName, type Plan, Replay } from "./replay.js";

/** What one pass over the sample shows. */
export interface Trial {
  /** Of the sample's records that were sent. */
  readonly records: number;
  readonly deadLetters: number;
  readonly keys: SampleKeys;
  /** The mean size of a line of each `sinks.log()` that wrote any. */
  readonly logLineBytes: ReadonlyMap<string, number>;
}

const RECORDS_PER_STEP = 250;
const MAX_STEPS = 40;

/** Sends the sample once, or as much of its start as there is time for. It throws if the job fails. */
export async function runTrial(plan: Plan, hasTime: () => boolean): Promise<Trial> {
  const keys = new Map<string, Map<number, string[]>>();
  const replay = new Replay(plan, (operator, key, input) => {
    const inputs = keys.get(operator) ?? keys.set(operator, new Map()).get(operator)!;
    (inputs.get(input) ?? inputs.set(input, []).get(input)!).push(keyName(key));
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
