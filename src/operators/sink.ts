import { copy } from "../codec/values.js";
import type { SinkRecord } from "../platform/ports.js";
import type { StateDescriptor } from "../state/descriptors.js";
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
  /** @internal */
  readonly createWriter: (host: OperatorHost) => SinkWriter<T>;
}

interface SinkWriter<T> extends Omit<Operator, "onRecord" | "onTimer" | "onEnd"> {
  /** Called before the batch commits, so a retry may bring the same records again, in other batches. */
  readonly write: (records: SinkRecord<T>[]) => Promise<void>;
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
        onRecord({ id, version, timestamp, channel }, value) {
          if (runs.at(-1)?.channel !== channel) runs.push({ channel, records: [] });
          runs.at(-1)!.records.push({ id, version, value, timestamp });
        },
        async beforeCommit(end) {
          const batch = runs;
          runs = [];
          const records = ([] as SinkRecord[]).concat(...batch.map((run) => run.records));
          const refused = new Set<string>();
          if (records.length > 0) {
            await (host.deadLetters ? writeOrSetAside(write, records, end, refused) : write(records));
          }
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
    await write(records.map((record) => ({ ...record, value: copy(record.value) })));
  } catch (error) {
    if (records.length === 1) {
      refused.add(records[0]!.id);
      end.deadLetter(records[0]!.id, records[0]!.value, error);
      return;
    }
    const half = Math.ceil(records.length / 2);
    await writeOrSetAside(write, records.slice(0, half), end, refused);
    await writeOrSetAside(write, records.slice(half), end, refused);
  }
}
