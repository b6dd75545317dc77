import pMap from "p-map";
import { MIN_TIME } from "../../codec/time.js";
import type { Entry } from "../../log/log.js";
import type { Cursor, Progress } from "../../log/progress.js";
import type { RunningJob } from "../../log/running-job.js";
import { inboxPartitions } from "../../log/topology.js";
import { PARALLEL_READS } from "../../platform/ports.js";
import type { TaskSetup } from "../task-setup.js";
import { type Channel, cursorAfter, openChannels, type Segment } from "./channels.js";
import type { Id } from "./ids/blocks.js";
import { combine } from "./watermarks.js";

/** A record, or with an index past the last one the end of a segment, in the order in which a batch meets them. */
export interface Arrival {
  readonly segment: Segment;
  readonly index: number;
  /** The watermarks of its channel and of the task at that point. They follow from the input alone. */
  readonly channelWatermark: number;
  readonly watermark: number;
  /** The id to remember with it. */
  remember?: Id;
  /** It repeats a record that the source has seen. */
  isRepeat?: true;
}

export function isRecord({ segment, index }: Arrival): boolean {
  return index < segment.columns.values.length;
}

/** About how many entries a task holds in memory for all its channels together. */
const BUFFERED_ENTRIES = 1024;
const MIN_POLL_ENTRIES = 16;

/** A task's channels, and the choice of what goes into a batch. */
export class Inputs {
  readonly #channels: readonly Channel[];
  /** The inbox partition of each channel, for a source that has them. */
  readonly partitions: readonly number[];
  /** Since the last bell for one channel. */
  #hasWokenAll = false;

  constructor(private readonly setup: TaskSetup) {
    this.#channels = openChannels(setup);
    this.partitions = inboxPartitions(setup.manifest, setup.id);
  }

  /**
   * Notes that a channel may have news, or without a number that any may. No other is looked at, even by a function
   * that has just loaded the task: in a wide shuffle most invocations are such. So wherever a task leaves a bell
   * unanswered, what lets it go on wakes every channel.
   */
  wake(channel?: number): void {
    this.#hasWokenAll = channel === undefined;
    for (const each of channel === undefined ? this.#channels : this.#channels.slice(channel, channel + 1)) {
      each.mayHaveMore = true;
    }
  }

  /** A function may keep many subtasks warm, and each would otherwise hold on to its last batch. */
  release({ cursors }: Progress): void {
    for (const [index, channel] of this.#channels.entries()) channel.release(cursors[index]!);
  }

  async poll(progress: Progress, job: RunningJob): Promise<void> {
    const limit = Math.max(MIN_POLL_ENTRIES, Math.floor(BUFFERED_ENTRIES / this.#channels.length));
    const open = this.#open(progress, job).filter((index) => this.#channels[index]!.mayHaveMore);
    const poll = (index: number): Promise<void> => this.#channels[index]!.poll(progress.cursors[index]!, limit);
    await pMap(open, poll, { concurrency: PARALLEL_READS });
  }

  /** Many channels with news begin a round, which should include those whose bells are still in the queue. */
  async widen(progress: Progress, job: RunningJob): Promise<void> {
    if (this.#hasWokenAll) return;
    const quiet = this.#channels.filter((channel, index) => channel.unread(progress.cursors[index]!).length === 0);
    if (this.#channels.length - quiet.length <= this.setup.definition.tuning.wideChannels) return;
    this.#hasWokenAll = true;
    for (const channel of quiet) channel.mayHaveMore = true;
    await this.poll(progress, job);
  }

  /** Whether everything that is known to be in the logs has been read. */
  isCaughtUp(progress: Progress, job: RunningJob): boolean {
    return progress.cursors.every((cursor, index) => {
      const channel = this.#channels[index]!;
      return this.hasEnded(progress, job, index) || (!channel.mayHaveMore && channel.unread(cursor).length === 0);
    });
  }

  hasEnded({ cursors }: Progress, job: RunningJob, channel: number): boolean {
    return cursors[channel]!.ended ?? cursors[channel]!.seq >= this.#lastEntry(job, channel);
  }

  /** About `maxRecords` of the unread input, oldest entries first, so that no channel starves. */
  async plan(progress: Progress, job: RunningJob, maxRecords: number): Promise<Arrival[]> {
    const candidates = this.#open(progress, job).flatMap((index) => {
      const channel = this.#channels[index]!;
      const cursor = progress.cursors[index]!;
      const entries = channel.unread(cursor).filter((entry) => entry.seq <= this.#lastEntry(job, index));
      const end = entries.findIndex((entry) => channel.endsRun(entry, cursor));
      let at = -Infinity;
      return entries.slice(0, end < 0 ? undefined : end + 1).map((entry) => {
        // An inbox's writers have clocks of their own, and must not be reordered by them.
        at = Math.max(at, channel.writtenAt(entry));
        return { index, entry, at };
      });
    });
    const chosen = this.#withinBounds(
      candidates.sort((a, b) => a.at - b.at),
      progress,
      maxRecords,
    );
    const load = ({ index, entry }: Candidate): Promise<Segment> =>
      this.#channels[index]!.segment(entry, progress.cursors[index]!);
    return arrivalsOf(await pMap(chosen, load, { concurrency: PARALLEL_READS }), progress, maxRecords);
  }

  #withinBounds(candidates: readonly Candidate[], { cursors }: Progress, maxRecords: number): Candidate[] {
    let records = 0;
    let bytes = 0;
    const end = candidates.findIndex(({ index, entry }) => {
      if (records >= maxRecords || bytes >= this.setup.definition.tuning.batchBytes) return true;
      const { count, weight } = this.#channels[index]!.sizeOf(entry);
      const { seq, offset = 0 } = cursors[index]!;
      records += Math.max(0, count - (entry.seq === seq + 1 ? offset : 0));
      bytes += weight;
      return false;
    });
    return candidates.slice(0, end < 0 ? undefined : end);
  }

  /** To align a barrier, a task leaves a channel unread once the barrier has come through it. Nothing is buffered. */
  #open(progress: Progress, job: RunningJob): number[] {
    const blocks = (id: number): boolean =>
      id > progress.barrier && job.barriers.some((barrier) => barrier.id === id && barrier.aligned);
    const isOver = (index: number): boolean => this.partitions.length > 0 && this.hasEnded(progress, job, index);
    return progress.cursors.flatMap((cursor, index) => (blocks(cursor.barrier ?? 0) || isOver(index) ? [] : [index]));
  }

  #lastEntry({ drain }: RunningJob, channel: number): number {
    return drain?.find(([uid]) => uid === this.setup.id.operator)?.[1][this.partitions[channel]!] ?? Infinity;
  }
}

interface Candidate {
  readonly index: number;
  readonly entry: Entry<unknown>;
}

/** Plays the segments through a copy of the cursors, so that each record knows its watermark before any is handled. */
function arrivalsOf(segments: readonly Segment[], progress: Progress, maxRecords: number): Arrival[] {
  const cursors = progress.cursors.map((cursor): Cursor => ({ ...cursor }));
  const arrivals: Arrival[] = [];
  let { watermark } = progress;
  let records = 0;
  for (const segment of segments) {
    const cursor = cursors[segment.channel!]!;
    const { values, watermarks = [] } = segment.columns;
    let channelWatermark = cursor.watermark ?? MIN_TIME;
    let next = 0;
    for (let index = Math.max(0, (cursor.offset ?? 0) - segment.first); index < values.length; index++) {
      if (records++ === maxRecords) return arrivals;
      const before = channelWatermark;
      for (; next < watermarks.length && watermarks[next]! <= index; next += 2) {
        channelWatermark = Math.max(channelWatermark, watermarks[next + 1]!);
      }
      cursor.idle = undefined;
      cursor.watermark = channelWatermark;
      // A channel that was already ahead cannot be what held the watermark back.
      if (channelWatermark > before && before <= watermark) watermark = Math.max(watermark, combine(cursors).watermark);
      arrivals.push({ segment, index, channelWatermark, watermark });
    }
    cursors[segment.channel!] = cursorAfter(segment, cursor);
    watermark = Math.max(watermark, combine(cursors).watermark);
    arrivals.push({ segment, index: values.length, channelWatermark, watermark });
  }
  return arrivals;
}
