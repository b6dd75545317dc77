import { MIN_TIME } from "../../codec/time.js";
import type { Stored } from "../../codec/values.js";
import type { Cursor, Progress, Reading } from "../../log/progress.js";
import type { Key } from "../../state/keys.js";
import { cursorAfter, type Segment } from "./channels.js";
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

export function idOf({ segment, index }: Arrival): string {
  return segment.handed?.recordId ?? segment.columns.origins?.ids[index] ?? segment.idPrefix + (segment.first + index);
}

export function versionOf({ segment, index }: Arrival): number {
  const { origins, places } = segment.columns;
  return origins ? origins.versions[index]! : segment.version + (places?.[index] ?? index);
}

export function inputOf({ segment, index }: Arrival): 0 | 1 {
  const { origins } = segment.columns;
  return origins ? origins.channels[origins.channelIndexes[index]!]![1] : segment.input;
}

export function channelOf({ segment, index }: Arrival): string {
  const { origins } = segment.columns;
  return origins ? origins.channels[origins.channelIndexes[index]!]![0] : segment.channelName;
}

export function contentOf({ segment, index }: Arrival): Stored {
  return segment.columns.values.at(index) as Stored;
}

/** Why a source could not read it. */
export function errorOf({ segment, index }: Arrival): string | undefined {
  return segment.columns.errors?.[index] ?? undefined;
}

/** A dead letter that is retried has none, and so moves no watermark. */
export function partitionOf({ segment, index }: Arrival): string | undefined {
  return segment.handed?.letter ? undefined : (segment.columns.partitions?.[index] ?? segment.partition);
}

export function keyOf({ segment, index }: Arrival): Key | undefined {
  const { keyIndexes } = segment.columns;
  return keyIndexes && segment.keys[keyIndexes[index]!];
}

export function timestampOf({ segment, index }: Arrival): number | undefined {
  return (segment.columns.timestamps?.at(index) ?? undefined) as number | undefined;
}

/** Moves the cursor of an arrival that has come through a channel. */
export function pass(reading: Reading, arrival: Arrival): void {
  const { segment, index, channelWatermark } = arrival;
  const { cursors } = segment.isCarried ? reading.carry! : reading;
  const cursor = cursors[segment.channel!]!;
  if (isRecord(arrival)) {
    cursor.offset = segment.first + index + 1;
    cursor.watermark = channelWatermark;
    cursor.idle = undefined;
    return;
  }
  cursors[segment.channel!] = cursorAfter(segment, cursor);
  if (reading.carry?.from.every(([, last], channel) => cursors[channel]!.seq >= last)) reading.carry = undefined;
}

/** How far one segment has been played. */
interface Playhead {
  readonly segment: Segment;
  readonly cursor: Cursor;
  index: number;
  /** In its column of watermarks. */
  next: number;
}

/**
 * Plays the entries through a copy of the cursors, so that each record knows its watermark before any is handled.
 * An entry has one segment for each channel that reads it.
 */
export function arrivalsOf(
  entries: readonly (readonly Segment[])[],
  progress: Progress,
  maxRecords: number,
): Arrival[] {
  const cursors = progress.cursors.map((cursor): Cursor => ({ ...cursor }));
  const arrivals: Arrival[] = [];
  let { watermark } = progress;
  let records = 0;
  for (const segments of entries) {
    const playheads = segments.map((segment): Playhead => {
      const cursor = cursors[segment.channel!]!;
      return { segment, cursor, index: Math.max(0, (cursor.offset ?? 0) - segment.first), next: 0 };
    });
    for (let playhead = earliest(playheads); playhead; playhead = earliest(playheads)) {
      if (records++ === maxRecords) return arrivals;
      const { segment, cursor } = playhead;
      const { watermarks = NONE } = segment.columns;
      const index = playhead.index++;
      const before = cursor.watermark ?? MIN_TIME;
      let channelWatermark = before;
      for (; playhead.next < watermarks.length && watermarks[playhead.next]! <= index; playhead.next += 2) {
        channelWatermark = Math.max(channelWatermark, watermarks[playhead.next + 1]!);
      }
      cursor.idle = undefined;
      cursor.watermark = channelWatermark;
      // A channel that was already ahead cannot be what held the watermark back.
      if (channelWatermark > before && before <= watermark) watermark = Math.max(watermark, combine(cursors).watermark);
      arrivals.push({ segment, index, channelWatermark, watermark });
    }
    for (const { segment, cursor } of playheads) {
      cursors[segment.channel!] = cursorAfter(segment, cursor);
      watermark = Math.max(watermark, combine(cursors).watermark);
      const channelWatermark = cursor.watermark ?? MIN_TIME;
      arrivals.push({ segment, index: segment.columns.values.length, channelWatermark, watermark });
    }
  }
  return arrivals;
}

const NONE: readonly number[] = [];

/** The one whose next record was emitted first. Format 1 has no places, and its segments follow one another. */
function earliest(playheads: readonly Playhead[]): Playhead | undefined {
  let first: Playhead | undefined;
  for (const playhead of playheads) {
    if (playhead.index < playhead.segment.columns.values.length && (!first || placeOf(playhead) < placeOf(first))) {
      first = playhead;
    }
  }
  return first;
}

function placeOf({ segment, index }: Playhead): number {
  return segment.columns.places?.[index] ?? 0;
}
