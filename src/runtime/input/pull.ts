import { inspect } from "node:util";
import { toTimestamp } from "../../codec/time.js";
import { type Stored, store } from "../../codec/values.js";
import type { Progress } from "../../log/progress.js";
import { unlessEmpty } from "../../log/records.js";
import type { PullResult, SourceOperator } from "../../operators/source.js";
import { errorInfo } from "../../util/errors.js";
import { idPrefix, type TaskSetup } from "../task-setup.js";
import type { Arrival } from "./arrivals.js";
import type { Segment } from "./channels.js";
import { ANY } from "./watermarks.js";

export interface Pulled {
  readonly arrivals: readonly Arrival[];
  readonly result: PullResult;
  /** The open partitions, if the source named them. */
  readonly partitions: readonly string[] | undefined;
  /** Whether a partition had records, or may have some that the pull did not read. */
  hasRecords(partition: string): boolean;
  /** Whether any had. */
  readonly isBehind: boolean;
  readonly againInMs: number | undefined;
}

/** One call of a source's `pull`. Its records go into one batch, because its position cannot be split. */
export async function pull(setup: TaskSetup, source: SourceOperator, seq: number, progress: Progress): Promise<Pulled> {
  const values: Stored[] = [];
  const partitionOfEach: string[] = [];
  // These two have holes.
  const timestamps: number[] = [];
  const errors: string[] = [];
  let partitions: readonly string[] | undefined;
  let againInMs: number | undefined;
  /** Undefined stands for all. */
  const behind = new Set<string | undefined>();
  let isOpen = true;
  const add = (value: unknown, partition: string, time: unknown, error?: string): void => {
    if (!isOpen) throw setup.warnings.lost("A source's ctx");
    if (partition !== partitionOfEach.at(-1)) behind.add(partition);
    const index = partitionOfEach.push(partition) - 1;
    try {
      const timestamp = time === undefined ? undefined : toTimestamp(time, "The timestamp of a pulled record");
      values[index] = store(value, "a pulled record");
      if (timestamp !== undefined) timestamps[index] = timestamp;
      if (error !== undefined) errors[index] = error;
    } catch (cause) {
      values[index] = storeOrDescribe(value);
      errors[index] = errorInfo(cause).message;
    }
  };
  const result = await source.pull!({
    emit: (value, options) => add(value, options ? String(options.partition ?? ANY) : ANY, options?.timestamp),
    reject: (value, reason) => add(value, ANY, undefined, String(reason)),
    partitions(names) {
      partitions = names.map(String);
    },
    behind(partition) {
      behind.add(partition === undefined ? undefined : String(partition));
    },
    pullAgainIn(delayMs) {
      // A time that is not ahead gets no wake-up.
      againInMs = Math.max(1, Math.ceil(delayMs) || 0);
    },
  });
  isOpen = false;

  const name = `${idPrefix(setup)}:${setup.id.operator}:${setup.epoch}.${setup.id.subtask}`;
  const segment: Segment = {
    channel: undefined,
    channelName: name,
    input: 0,
    partition: ANY,
    columns: { values, timestamps: unlessEmpty(timestamps), errors: unlessEmpty(errors), partitions: partitionOfEach },
    keys: [],
    first: 0,
    idPrefix: `${name}:${seq}.`,
    version: 0,
    writtenAt: progress.at,
    end: { seq },
  };
  const { watermark } = progress;
  const arrivals = values.map((_, index) => ({ segment, index, channelWatermark: watermark, watermark }));
  const hasRecords = (partition: string): boolean => behind.has(undefined) || behind.has(partition);
  return { arrivals, result, partitions, hasRecords, isBehind: behind.size > 0, againInMs };
}

/** For a dead letter, which has to be kept even if its value is what could not be stored. */
export function storeOrDescribe(value: unknown): Stored {
  try {
    return store(value, "a dead letter");
  } catch {
    return inspect(value, { depth: 5 });
  }
}
