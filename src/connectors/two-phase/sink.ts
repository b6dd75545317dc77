import { copy } from "../../codec/values.js";
import { batchSizeOf, type Sink, type SinkOptions } from "../../operators/sink.js";
import type { Connector } from "../../operators/source.js";
import type { SinkRecord } from "../../platform/ports.js";
import { operatorListState } from "../../state/descriptors.js";
import type { Awaitable } from "../../util/awaitable.js";
import { chunks } from "../../util/chunks.js";
import { quote } from "../../util/errors.js";
import { checkFunction, checkKeys } from "../../util/options.js";

/** What a two-phase sink's `begin` is given. */
export interface TransactionContext {
  /** Differs for every transaction that is begun, retries included. */
  readonly transactionId: string;
  /** The job's id, which differs between stages. */
  readonly job: string;
  /** The sink's uid. */
  readonly sink: string;
  /** Which of the sink's parallel subtasks this is, counted from 0. */
  readonly subtask: number;
}

/**
 * Each batch is one transaction, because a batch is what a retry repeats. Its handle commits with the batch, and
 * the transaction is committed once a checkpoint that covers it has completed.
 */
export interface TwoPhaseSink<T, Handle> extends SinkOptions {
  /** Starts a transaction, and gives the handle that the other methods get. The handle must be storable. */
  begin(ctx: TransactionContext): Awaitable<Handle>;
  /** Adds records to the transaction, where readers do not see them yet. It may change the handle in place. */
  write(handle: Handle, records: SinkRecord<T>[]): unknown;
  /** After this, `commit` must be able to succeed from any other process. */
  prepare(handle: Handle): unknown;
  /** Makes the transaction's records visible. It may be called again for a handle that it has committed. */
  commit(handle: Handle): unknown;
  /** Best effort: a function that is killed cannot call it, so let transactions that are never committed time out. */
  abort(handle: Handle): unknown;
}

/** The same, for a connector that commits one subtask's transactions of one checkpoint together. */
export interface GroupedTwoPhaseSink<T, Handle> extends Omit<TwoPhaseSink<T, Handle>, "commit"> {
  /** A repeated call has the same handles in the same order. */
  commitAll(handles: Handle[]): unknown;
  /** It gets one handle at a time. */
  readonly commitsSingly?: boolean;
}

/** So that one call of `commitAll` has a bound. */
const MAX_GROUP_HANDLES = 100;

interface Sealed<Handle> {
  readonly checkpoint: number;
  readonly handles: Handle[];
}

/**
 * Writes exactly once to a system that has transactions. Each batch is one transaction, which is committed when a
 * checkpoint that covers it has completed.
 *
 * @example
 * async function ledger(path: string, body: unknown) {
 *   const reply = await fetch(`https://ledger.example/batches/${path}`, { method: "PUT", body: JSON.stringify(body) });
 *   if (!reply.ok) throw new Error(`The ledger answered ${reply.status}.`);
 * }
 * sinks.twoPhase<{ cents: number }, string>({
 *   begin: (ctx) => ctx.transactionId,
 *   write: (batch, records) => ledger(`${batch}/entries`, records),
 *   prepare: (batch) => ledger(`${batch}/state`, "prepared"),
 *   commit: (batch) => ledger(`${batch}/state`, "committed"),
 *   abort: (batch) => ledger(`${batch}/state`, "aborted"),
 * });
 */
export function twoPhase<T, Handle>(sink: TwoPhaseSink<T, Handle>, options?: SinkOptions): Sink<T> {
  const methods = ["begin", "write", "prepare", "commit", "abort"] as const;
  if (Object.getPrototypeOf(sink ?? {}) === Object.prototype)
    checkKeys(sink, [...methods, "batchSize"], "sinks.twoPhase");
  for (const method of methods) checkFunction(sink[method], `${quote(method)} of sinks.twoPhase`);
  return groupedTwoPhase<T, Handle>(
    { type: "two-phase", external: false },
    {
      begin: (ctx) => sink.begin(ctx),
      write: (handle, records) => sink.write(handle, records),
      prepare: (handle) => sink.prepare(handle),
      abort: (handle) => sink.abort(handle),
      commitAll: ([handle]) => sink.commit(handle!),
      commitsSingly: true,
      batchSize: batchSizeOf(sink, options, "sinks.twoPhase"),
    },
  );
}

export function groupedTwoPhase<T, Handle>(connector: Connector, sink: GroupedTwoPhaseSink<T, Handle>): Sink<T> {
  const states = { prepared: operatorListState<Handle>(), sealed: operatorListState<Sealed<Handle>>() };
  const abortQuietly = async (handle: Handle): Promise<void> => {
    try {
      await sink.abort(handle);
    } catch {
      // The transaction is never committed either way, and the error that led here is the one to report.
    }
  };
  return {
    connector,
    states,
    listens: true,
    batchSize: sink.batchSize,
    createWriter(host) {
      const store = host.operatorState;
      const prepared = states.prepared.open({ state: host.states.get("prepared")!, store, writable: true });
      const sealed = states.sealed.open({ state: host.states.get("sealed")!, store, writable: true });
      let unlogged: Handle[] = [];
      return {
        async write(records) {
          const handle = await sink.begin({
            transactionId: host.newId(),
            job: host.job,
            sink: host.uid,
            subtask: host.subtask,
          });
          try {
            await sink.write(handle, records);
            await sink.prepare(handle);
            prepared.add(handle);
            unlogged.push(handle);
          } catch (error) {
            await abortQuietly(handle);
            throw error;
          }
        },
        async beforeCommit({ checkpoint }) {
          const handles = checkpoint ? await prepared.get() : [];
          if (!checkpoint || handles.length === 0) return;
          for (const group of chunks(handles, MAX_GROUP_HANDLES))
            sealed.add({ checkpoint: checkpoint.id, handles: group });
          prepared.clear();
        },
        onCommitted() {
          unlogged = [];
        },
        async onDiscard() {
          for (const handle of unlogged.splice(0)) await abortQuietly(handle);
        },
        async onCheckpointComplete(id, hasTime) {
          const groups = (await sealed.get()).sort((a, b) => a.checkpoint - b.checkpoint);
          const isDue = (): boolean => groups.length > 0 && groups[0]!.checkpoint <= id;
          for (let isFirst = true; isDue() && (isFirst || hasTime()); isFirst = false) {
            const { handles } = groups[0]!;
            const next = sink.commitsSingly ? handles.slice(0, 1) : handles;
            try {
              await sink.commitAll(copy(next));
            } catch (error) {
              // Those before it are logged first. It is then the first of the next step, and its failure is reported.
              if (isFirst) throw error;
              break;
            }
            handles.splice(0, next.length);
            if (handles.length === 0) groups.shift();
          }
          sealed.update(groups);
          return isDue() ? "more" : undefined;
        },
      };
    },
  };
}
