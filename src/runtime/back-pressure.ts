import pMap from "p-map";
import { type Appetite, capacityOf, type Flow, flowAfterBatch, isRunningLow, LOW_ROOM } from "../log/flow.js";
import { readProgress } from "../log/head.js";
import { flag, type Progress } from "../log/progress.js";
import { logChannels, type ReaderChannel, readerChannels, readerName } from "../log/topology.js";
import { PARALLEL_READS } from "../platform/ports.js";
import { sum } from "../util/sum.js";
import type { Batch } from "./batch/batch.js";
import type { TaskSetup } from "./task-setup.js";

/** What a task knows of its readers. */
export type Lead = Pick<Progress, "readUpTo" | "paused" | "waitsFor"> & { readonly flow: Flow };

export const GOING = { paused: undefined, waitsFor: undefined };

/**
 * A sink's write takes a part of its time for any number of records, and in a shuffle the slowest reader of the moment
 * holds the others back. So both are given more than `aheadMs`.
 */
const SLACK = 2;
const LEAST_FOR_SINK = 100;
const LEAST_FOR_EACH_CALL = 4;

/** Keeps a task from running too far ahead of its readers, in entries and in time. */
export class BackPressure {
  readonly #readers: readonly ReaderChannel[];
  #firstFlow: Flow | undefined;

  constructor(private readonly setup: TaskSetup) {
    this.#readers = readerChannels(setup.manifest, setup.id);
  }

  /** It asks the readers only when what it knows of them no longer lets it go on. */
  async lead(seq: number, progress: Progress, hasWork: boolean): Promise<Lead> {
    const { readUpTo, paused, flow = this.#first() } = progress;
    const { lagEntries } = this.setup.definition.tuning;
    if (this.#readers.length === 0) return { readUpTo: seq, flow, ...GOING };
    const isStale = isRunningLow(flow) || this.#mayReplaceGuess(flow);
    if (!paused && seq - readUpTo < lagEntries && !(hasWork && isStale)) return { readUpTo, flow, ...GOING };
    const seen = await this.#look(seq, flow);
    const lags = seq - seen.readUpTo >= lagEntries;
    if (!lags && !isRunningLow(seen.flow)) return { ...seen, ...GOING };
    const isRungByAll = lags || (paused && progress.waitsFor === undefined);
    return { ...seen, paused: true, waitsFor: isRungByAll ? undefined : this.#fullest(seen.flow, progress.waitsFor) };
  }

  /**
   * A task is given no more than it can pass on, so it does not wait until it has used a guess up. A source that pulls is
   * given nothing, and would commit an empty pull for it.
   */
  #mayReplaceGuess({ isGuess, allowed, room }: Flow): boolean {
    if (!isGuess || this.setup.operator.source?.feed.kind === "pull") return false;
    return room.some((left, reader) => left < allowed[reader]!);
  }

  /** If every reader of a wide shuffle rang a paused writer, and it then looked at all of them, little else would get done. */
  #fullest({ allowed, room }: Flow, awaited: string | undefined): string {
    const names = this.#readers.map(({ edge, subtask }) => readerName(edge, subtask));
    const free = room.map((left, reader) => left / allowed[reader]!);
    return free[names.indexOf(awaited!)]! < LOW_ROOM ? awaited! : names[free.indexOf(Math.min(...free))]!;
  }

  /** How many records each section of the next entry may have. */
  roomOf({ room }: Flow): Map<string, number> {
    const bySection = new Map<string, number>();
    for (const [index, { section }] of this.#readers.entries()) {
      bySection.set(section, Math.min(room[index]!, bySection.get(section) ?? Infinity));
    }
    return bySection;
  }

  after(flow: Flow, records: number, { elapsedMs, outbox }: Batch): Flow {
    const counts = outbox.counts();
    return flowAfterBatch(
      flow,
      records,
      elapsedMs,
      this.#readers.map(({ section }) => counts.get(section) ?? 0),
    );
  }

  async #look(seq: number, flow: Flow): Promise<Lead> {
    const { platform, epoch, log } = this.setup;
    const read = (reader: ReaderChannel): Promise<Progress> => readProgress(platform, epoch, reader);
    const readers = await pMap(this.#readers, read, { concurrency: PARALLEL_READS });
    const cursors = this.#readers.map(({ channel }, index) => readers[index]!.cursors[channel]!);
    const readUpTo = Math.min(...cursors.map((cursor) => cursor.seq));
    const unread =
      readUpTo < seq
        ? await log.after(readUpTo, Math.min(seq - readUpTo, this.setup.definition.tuning.lagEntries))
        : [];
    const allowed = readers.map((progress, index) =>
      this.#shareOf(this.#readers[index]!, progress, progress.cursors.length),
    );
    const room = this.#readers.map(({ section }, index) => {
      const { seq: last, offset = 0 } = cursors[index]!;
      return allowed[index]! + offset - sum(unread, (entry) => (entry.seq > last ? entry.sizeOf(section).count : 0));
    });
    const isGuess = flag(readers.some((reader, index) => !reader.flow?.load && room[index]! < allowed[index]!));
    return { readUpTo, flow: { ...flow, allowed, room, isGuess } };
  }

  /** Until a reader has shown how fast it is, it gets few records. */
  #first(): Flow {
    if (!this.#firstFlow) {
      const allowed = this.#readers.map((reader) =>
        this.#shareOf(reader, {}, logChannels(this.setup.manifest, reader).length),
      );
      this.#firstFlow = { allowed, room: allowed, isGuess: true };
    }
    return this.#firstFlow;
  }

  #shareOf({ operator }: ReaderChannel, progress: Partial<Progress>, channels: number): number {
    const { tuning, operators } = this.setup.definition;
    const { sink, concurrency, inputs } = operators.get(operator)!;
    const appetite: Appetite = {
      least: sink ? Math.min(LEAST_FOR_SINK, progress.batchLimit ?? Infinity) : LEAST_FOR_EACH_CALL * concurrency,
      aheadMs: tuning.aheadMs * (sink || inputs.some(({ routing }) => routing !== "forward") ? SLACK : 1),
    };
    return Math.max(1, Math.ceil(capacityOf(progress.flow, appetite, tuning) / channels));
  }
}
