import { copy } from "../codec/values.js";
import type { NoFields, OperatorStates, PerTask, Shape } from "../operators/context-types.js";
import { checkStates, instantiate } from "../operators/process.js";
import type { PullDefinition, PullFeed, Source } from "../operators/source.js";
import { operatorListState } from "../state/descriptors.js";
import { type Duration, toMs } from "../util/duration.js";
import { WeirflowError } from "../util/errors.js";
import { checkFunction, checkKeys } from "../util/options.js";
import { kinesis } from "./kinesis/source.js";
import { s3 } from "./s3/source.js";
import {
  INBOX_OPTION_NAMES,
  type InboxOptions,
  inboxFeed,
  type Schema,
  type SourceOptions,
  sourceOptions,
} from "./source-options.js";
import { sqs } from "./sqs/source.js";

/** Records posted to `/sources/:uid/records`. */
function http<T = unknown>(schemaOrOptions?: Schema<T> | InboxOptions<T>): Source<T> {
  const options = sourceOptions<T, InboxOptions<T>>(schemaOrOptions, INBOX_OPTION_NAMES, "sources.http");
  return { schema: options.schema, feed: inboxFeed(options), connector: { type: "http", external: false } };
}

export interface CustomSource<T, States> extends PullDefinition<T, States> {
  readonly emits?: Shape<T>;
  /** How long to wait after a pull that was idle. Default one second. */
  readonly pollInterval?: Duration;
}

const CUSTOM_FIELDS: readonly (keyof CustomSource<unknown, unknown>)[] = [
  "pull",
  "state",
  "emits",
  "pollInterval",
  "initializeState",
  "snapshotState",
  "onCheckpointComplete",
];

/** Pulls records from anywhere, and keeps its position in operator state. Every subtask pulls. */
function custom<T = unknown, States extends OperatorStates = NoFields>(
  definition: PerTask<CustomSource<T, States>>,
  schemaOrOptions?: Schema<T> | SourceOptions<T>,
): Source<T> {
  const { schema } = sourceOptions<T, SourceOptions<T>>(schemaOrOptions, [], "sources.custom");
  const sample = instantiate(definition);
  checkFunction(sample?.pull, "pull of sources.custom");
  // Other fields of a class instance are its variables.
  if (Object.getPrototypeOf(sample) === Object.prototype) checkKeys(sample, CUSTOM_FIELDS, "sources.custom");
  checkStates("sources.custom", sample.state ?? {}, { keyed: false, broadcast: false });
  const pollMs = toMs(sample.pollInterval ?? "1s", "pollInterval", 1);
  const feed = { kind: "pull", definition, pollMs } as PullFeed;
  return { schema, feed, connector: { type: "custom", external: false } };
}

const VALUES_PER_PULL = 5000;

/** These values, in order, and then the end of input. */
function of<T>(values: Iterable<T>, schemaOrOptions?: Schema<T> | SourceOptions<T>): Source<T> {
  if (typeof values?.[Symbol.iterator] !== "function") throw new WeirflowError("sources.of takes an array of values.");
  const all = [...values].map(copy);
  const { schema, feed } = custom(
    {
      state: { position: operatorListState<number>() },
      async pull(ctx) {
        const [position = 0] = await ctx.state.position.get();
        const next = Math.max(position, Math.min(position + VALUES_PER_PULL, all.length));
        for (const value of all.slice(position, next)) ctx.emit(value);
        ctx.state.position.update([next]);
        return next < all.length ? "more" : "done";
      },
    },
    schemaOrOptions,
  );
  return {
    schema,
    feed: { ...(feed as PullFeed), pollMs: null, parallelismLimit: 1 },
    connector: { type: "of", external: false },
  };
}

export const sources = { http, kinesis, sqs, s3, of, custom };
