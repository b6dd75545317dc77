import { copy } from "../codec/values.js";
import type { SinkRecord } from "../platform/ports.js";
import type { StateDescriptor } from "../state/descriptors.js";
import { checkKeys, wholeNumber } from "../util/options.js";
import type { BatchEnd, Operator, OperatorDefinition, OperatorHost } from "./operator.js";
import type { Connector } from "./source.js";

/** Carries a type for the compiler, and is never set. */
declare const takes: unique symbol;

/** Made by `sinks`. */
export interface Sink<T = unknown> {
  readonly [takes]?: (value: T) => void;
  /** @internal */
  readonly connector: Connector;
  /** @internal */
  readonly states?: Readonly<Record<string, StateDescriptor>>;
  /** @internal Whether its writer has `onCheckpointComplete`. */
  readonly listens?: boolean;
  /** @internal Its writer takes any number of records at about the same cost, so its batches need not be kept small. */
  readonly largeBatches?: boolean;
  /** @internal The most records in one `write`. */
  readonly batchSize?: number;
  /** @internal */
  readonly createWriter: (host: OperatorHost) => SinkWriter<T>;
  /** @internal Gives writers that call the user's functions and check what those give, but send nothing. */
  readonly dryRun?: () => Sink<T>["createWriter"];
}

/** The same sink, writing nowhere. Its states stay declared, so that snapshots fit both. */
export function dryRunOf(sink: Sink, createWriter = sink.dryRun?.()): Sink {
  return { ...sink, listens: false, createWriter: createWriter ?? (() => ({ write: async () => {} })) };
}

export interface SinkOptions {
  /** The most records in one `write`. Default 1,000. A sink that takes long gets fewer. */
  readonly batchSize?: number;
}

/** It may stand beside `write`, or in the options after it. Any other field of a class instance is its own variable. */
export function batchSizeOf(sink: SinkOptions, options: SinkOptions | undefined, what: string): number | undefined {
  if (options !== undefined) checkKeys(options, ["batchSize"], what);
  const isPlain = Object.getPrototypeOf(sink) === Object.prototype;
  const size = options?.batchSize ?? (isPlain || Number.isInteger(sink.batchSize) ? sink.batchSize : undefined);
  return size === undefined ? undefined : wholeNumber(size, `batchSize of ${what}`, 1);
}

interface SinkWriter<T>
  extends Omit<Operator, "onRecord" | "collect" | "onTimer" | "onEnd" | "setAside" | "fireSetAside"> {
  /** Called before the batch commits, so a retry may bring the same records again, in other batches. */
  readonly write: (records: SinkRecord<T>[], signal: AbortSignal) => Promise<void>;
}

/** Collects a batch and hands it to the writer as the batch ends. */
export function sinkOperator(sink: Sink): OperatorDefinition {
  return {
    type: "sink",
    states: sink.states ?? {},
    sides: [],
    sequential: true,
    listens: sink.listens ?? false,
    create(host) {
      const { write, ...hooks } = sink.createWriter(host);
      let runs: { readonly channel: string; readonly records: SinkRecord[] }[] = [];
      return {
        ...hooks,
        collect(record, channel) {
          if (runs.at(-1)?.channel !== channel) runs.push({ channel, records: [] });
          runs.at(-1)!.records.push(record);
        },
        async beforeCommit(end) {
          const batch = runs;
          runs = [];
          const records = ([] as SinkRecord[]).concat(...batch.map((run) => run.records));
          const refused = new Set<string>();
          if (records.length > 0) {
            await (end.deadLetter ? writeOrSetAside(write, records, end, refused) : write(records, end.signal));
          }
          end.signal.throwIfAborted();
          for (const { channel, records: run } of batch) {
            await host.delivered(channel, refused.size > 0 ? run.filter(({ id }) => !refused.has(id)) : run);
          }
          await hooks.beforeCommit?.(end);
        },
      };
    },
  };
}

/** Halves a batch that fails until the records at fault are alone. */
async function writeOrSetAside(
  write: SinkWriter<unknown>["write"],
  records: SinkRecord[],
  end: BatchEnd,
  refused: Set<string>,
): Promise<void> {
  try {
    await write(
      records.map((record) => ({ ...record, value: copy(record.value) })),
      end.signal,
    );
  } catch (error) {
    if (end.signal.aborted) throw error;
    if (records.length === 1) {
      refused.add(records[0]!.id);
      end.deadLetter!(records[0]!, error);
      return;
    }
    const half = Math.ceil(records.length / 2);
    await writeOrSetAside(write, records.slice(0, half), end, refused);
    await writeOrSetAside(write, records.slice(half), end, refused);
  }
}
