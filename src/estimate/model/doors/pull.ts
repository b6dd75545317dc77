import type { PullDefinition, PullFeed } from "../../../operators/source.js";
import { operatorListState } from "../../../state/descriptors.js";
import type { OpenDoor } from "./door.js";

const RECORDS_PER_PULL = 5000;
const STATE = { position: operatorListState<number>() };

/** Stands in for a source that pulls, at its own interval. The service behind it takes no time and costs nothing. */
export const pullDoor: OpenDoor = (cloud, source) => {
  const { parallelism } = source.manifest;
  const partitions = Array.from({ length: parallelism }, (): unknown[] => []);
  let sent = 0;
  const definition: PullDefinition<unknown, typeof STATE> = {
    state: STATE,
    async pull(ctx) {
      const [position = 0] = await ctx.state.position.get();
      const values = partitions[ctx.subtask]!.slice(position, position + RECORDS_PER_PULL);
      if (values.length === 0) return "idle";
      for (const value of values) ctx.emit(value);
      ctx.state.position.update([position + values.length]);
      return values.length === RECORDS_PER_PULL ? "more" : "idle";
    },
  };
  cloud.replaceFeed(source.uid, () => ({ ...source.source!.feed, definition }) as PullFeed);
  return (values) => {
    for (const value of values) partitions[sent++ % parallelism]!.push(value);
  };
};
