import type { ComponentChildren, VNode } from "preact";
import type { CheckpointHistory, Cost, JobDetails } from "../../http/types.js";
import { CostCard } from "./cost.js";
import { bytes, count, duration, fromNow, NONE, rate } from "./format.js";
import { Sparkline } from "./parts.js";
import type { Polled } from "./polling.js";
import { type Reading, ratesOf } from "./rates.js";

interface Props {
  readonly job: JobDetails;
  readonly readings: readonly Reading[];
  readonly checkpoints: Polled<CheckpointHistory>;
  readonly cost: Polled<Cost>;
}

export function Summary({ job: { vertices, now }, readings, checkpoints, cost }: Props): VNode {
  const sources = vertices.filter(({ type }) => type === "source");
  const ids = sources.map(({ id }) => id);
  const rates = ratesOf(readings, ids);
  const records = sources.reduce((sum, { metrics }) => sum + metrics["read-records"], 0);
  const slowest = vertices.reduce((most, each) => (each.lagMs > most.lagMs ? each : most));
  const last = checkpoints.data?.latest.completed;
  return (
    <div class="tiles">
      <Tile title="Records a second" value={rate(rates.at(-1))} picture={<Sparkline values={rates} />}>
        {count(records)} in this run
      </Tile>
      <Tile title="Longest lag" value={duration(slowest.lagMs)}>
        {slowest.lagMs > 0 ? `At ${slowest.name}` : "No input is waiting"}
      </Tile>
      <Tile title="Last checkpoint" value={last ? fromNow(Math.min(now, last.trigger_timestamp), now) : NONE}>
        {last ? `${bytes(last.state_size)} in ${duration(last.end_to_end_duration)}` : checkpoints.data && "None yet"}
      </Tile>
      <CostCard cost={cost} now={now} />
    </div>
  );
}

function Tile(props: { title: string; value: string; picture?: VNode; children: ComponentChildren }): VNode {
  return (
    <section class="card tile" aria-label={props.title}>
      <div>
        <h2>{props.title}</h2>
        <strong>{props.value}</strong>
        <p class="muted">{props.children}</p>
      </div>
      {props.picture}
    </section>
  );
}
