import type { Progress } from "../log/progress.js";
import { CONTROL, TASK_NEWS } from "../log/running-job.js";
import { logChannels, type ReaderChannel, readerChannels, readerName } from "../log/topology.js";
import type { Bell } from "../platform/ports.js";
import type { Batch } from "./batch/batch.js";
import { roundMs } from "./pacing.js";
import type { TaskSetup } from "./task-setup.js";

/** The tasks around one task, and whom of them to ring. */
export class Neighbours {
  readonly #readers: readonly ReaderChannel[];
  #rungAt = -Infinity;
  /** Whether it has left out bells since then. */
  #owesBells = false;

  constructor(private readonly setup: TaskSetup) {
    this.#readers = readerChannels(setup.manifest, setup.id);
  }

  /** The readers for whom a batch has records or a watermark, or whom it waits for. */
  readersOf(before: Progress, { progress, outbox }: Batch): ReaderChannel[] {
    const written = outbox.counts();
    const moved = progress.outputs.map((mark, edge) => String(mark) !== String(before.outputs[edge]));
    return this.#readers.filter(
      ({ section, edge, subtask }) =>
        moved[edge] || written.has(section) || readerName(edge, subtask) === progress.waitsFor,
    );
  }

  /** Whom entry `seq` is news to. If `goesOn`, another entry is about to follow, and readers may hear of both at once. */
  bellsFor(seq: number, before: Progress, batch: Batch, goesOn: boolean): Bell[] {
    const { progress, wakes, now } = batch;
    const { tuning } = this.setup.definition;
    // Readers pass entries that have nothing for them now and then, or they would seem to lag.
    const isDue = seq % Math.ceil(tuning.lagEntries / 2) === 0;
    const waitsForAll = progress.paused && progress.waitsFor === undefined;
    const toAll = isDue || progress.barrier > before.barrier || progress.ended !== before.ended || waitsForAll;
    const concerned = toAll || this.#owesBells ? this.#readers : this.readersOf(before, batch);
    this.#owesBells = goesOn && !toAll && now < this.#rungAt + roundMs(tuning, concerned.length);
    if (!this.#owesBells) this.#rungAt = now;
    const readers = this.#owesBells ? [] : concerned;
    const hasNews =
      progress.ended !== before.ended ||
      progress.notified > before.notified ||
      (progress.failure !== undefined && (progress.failure.retryAt === null || !before.failure)) ||
      (progress.probe !== undefined && !before.probe) ||
      (progress.parcel?.done === true && !before.parcel?.done);
    const changedAfter = progress.changed && !before.changed ? progress.barrier : undefined;
    const coordinator = hasNews || changedAfter !== undefined ? [controlBell(hasNews, changedAfter)] : [];
    return [...readers.map(toBell), ...wakes, ...coordinator];
  }

  /** The bells that were left out for an entry that did not follow after all. */
  owedBells(): Bell[] {
    const owed = this.#owesBells ? this.#readers.map(toBell) : [];
    this.#owesBells = false;
    return owed;
  }

  /** Everyone whom an invocation that died may have failed to ring. */
  allBells({ changed, barrier }: Progress): Bell[] {
    const writers = logChannels(this.setup.manifest, this.setup.id).map(({ writer }) => writer);
    return [...this.#readers.map(toBell), ...writers, controlBell(true, changed && barrier)];
  }
}

function toBell({ operator, subtask, channel }: ReaderChannel): Bell {
  return { operator, subtask, channel };
}

function controlBell(hasNews: boolean, changedAfter: number | undefined): Bell {
  return { ...CONTROL, channel: hasNews ? TASK_NEWS : undefined, changedAfter };
}
