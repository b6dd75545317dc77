import { MIN_TIME } from "../../codec/time.js";
import type { Path } from "../../job/graph.js";
import type { ResolvedJob } from "../../job/resolve.js";
import type { Cursor, Progress } from "../../log/progress.js";
import { logChannels } from "../../log/topology.js";
import { quote } from "../../util/errors.js";
import type { TaskSetup } from "../task-setup.js";

/** An input without event time, such as a broadcast of rules, holds the watermark back for ever. */
export function checkTimelessInput({ definition, manifest, id, warnings }: TaskSetup, progress: Progress): void {
  const { watermark, cursors, timers } = progress;
  const hasTime = ({ watermark = MIN_TIME, ended }: Cursor): boolean => watermark > MIN_TIME && !ended;
  if (watermark > MIN_TIME || !cursors.some(hasTime)) return;
  if (timers.event.earliest === null && !feedsWindow(definition, id.operator)) return;
  const channels = logChannels(manifest, id);
  const isWaitedFor = ({ from }: Path): boolean =>
    channels.some(
      ({ writer }, index) => writer.operator === from && !hasTime(cursors[index]!) && !cursors[index]!.ended,
    );
  const timeless = definition.operators
    .get(id.operator)!
    .inputs.find((path) => !isTimed(definition, path) && isWaitedFor(path));
  if (!timeless) return;
  warnings.warn(
    "timeless-input",
    () =>
      `Its input from ${quote(timeless.from)} has no event time, so event timers and windows wait for it until it ends. If its records have no time, as rules and settings have none, add .withEventTime(() => 0, { idleAfter: "1s" }) to that input.`,
  );
}

function setsTime({ transforms }: Path): boolean {
  return transforms.some(({ kind }) => kind === "eventTime");
}

function isTimed(job: ResolvedJob, path: Path): boolean {
  return setsTime(path) || job.operators.get(path.from)!.inputs.some((earlier) => isTimed(job, earlier));
}

/** Whether its watermark reaches a join or a window of event time. */
function feedsWindow(job: ResolvedJob, uid: string): boolean {
  return [...job.operators].some(([reader, { inputs, definition }]) => {
    if (!inputs.some((path) => path.from === uid && !setsTime(path))) return false;
    return definition.type === "join" || definition.layout?.startsWith("event time") || feedsWindow(job, reader);
  });
}
