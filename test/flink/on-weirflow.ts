import { store } from "../../src/codec/values.js";
import { sendToInbox } from "../../src/log/inbox.js";
import { EngineHarness } from "../../src/testing/harness.js";
import type { Case, Output } from "./case.js";
import { twinJob } from "./twins.js";

export async function runOnWeirflow(c: Case): Promise<Output[]> {
  const job = twinJob(c);
  const harness = await new EngineHarness(job, { now: 0, cold: c.ours.cold }).start();
  const outputs = new Map(job.nodes.filter((node) => node.sink).map((node): [string, Output[]] => [node.uid, []]));
  let clock = 0;
  const runUntilIdle = async (): Promise<void> => {
    await harness.host.runUntilIdle();
    for (const [sink, seen] of outputs) {
      const fresh = harness.output<Omit<Output, "clock">>(sink).slice(seen.length);
      seen.push(...fresh.map((output) => ({ ...output, clock })));
    }
  };

  for (const step of c.steps) {
    if (step.type === "restore" || step.type === "clock") {
      await runUntilIdle();
      if (step.type === "clock") clock = step.time;
      await (step.type === "clock" ? harness.setTime(clock) : harness.restore({ parallelism: step.parallelism }));
    } else {
      // Not through harness.send, which would wait for each record.
      const records = [{ value: store(step, "a step"), timestamp: step.time }];
      const message = step.type === "record" ? { records } : { watermark: step.time };
      await sendToInbox(harness.platform, harness.host.definition, step.input, message);
    }
    if (!c.ours.batched) await runUntilIdle();
  }
  await harness.finish();
  await runUntilIdle();
  return [...outputs.values()].flat();
}
