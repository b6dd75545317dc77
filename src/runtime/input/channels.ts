import { MIN_TIME } from "../../codec/time.js";
import { revive, type Stored } from "../../codec/values.js";
import { type TaskHeader, taskLog } from "../../log/head.js";
import { type InboxHeader, inboxLog, RECORDS_SECTION } from "../../log/inbox-log.js";
import type { Entry, Log } from "../../log/log.js";
import type { Handed } from "../../log/parcels.js";
import { Pools } from "../../log/pools.js";
import { type Cursor, flag } from "../../log/progress.js";
import { columnsOf, type RecordColumns, readRecords } from "../../log/records.js";
import { inboxPartitions, type LogChannel, logChannels, readerName, type TaskId } from "../../log/topology.js";
import type { InboxFeed } from "../../operators/source.js";
import type { Key } from "../../state/keys.js";
import { keyOfText } from "../../state/keys.js";
import { idPrefix, type TaskSetup } from "../task-setup.js";
import { ANY } from "./watermarks.js";

/** The records that one entry has for a task. */
export interface Segment {
  /** Undefined for what a source has just pulled. */
  readonly channel: number | undefined;
  /** Set where `channel` is one of the carry's. */
  readonly isCarried?: true;
  readonly channelName: string;
  readonly input: 0 | 1;
  /** The partition whose watermark its records move. */
  readonly partition: string;
  readonly columns: RecordColumns;
  readonly keys: readonly Key[];
  /** The place of its first record in the entry. A record's id and version follow from its place. */
  readonly first: number;
  readonly idPrefix: string;
  readonly version: number;
  readonly writtenAt: number;
  readonly idempotencyKey?: string;
  /** Set where the writer has paused until this is read. */
  readonly wakes?: TaskId;
  /** Where the channel stands after the entry. */
  readonly end: Cursor;
  /** Set where the entry points to more records than these. */
  readonly resume?: Stored;
  /** Set where its one record is from a parcel. */
  readonly handed?: Handed;
}

export function keysOf({ keys = [] }: RecordColumns): Key[] {
  return keys.map(([text, group]) => keyOfText(text, group));
}

export function cursorAfter({ end, resume, first, columns }: Segment, before: Cursor): Cursor {
  const read = first + columns.values.length;
  if (resume !== undefined) return { ...before, offset: Math.max(read, before.offset ?? 0), resume: [read, resume] };
  return (before.watermark ?? MIN_TIME) > (end.watermark ?? MIN_TIME)
    ? { ...end, watermark: before.watermark }
    : { ...end };
}

/** One log that a task reads. It keeps the entries that it has fetched, which is safe because they never change. */
export abstract class Channel<Header = unknown> {
  /** Whether the log is to be asked for entries beyond those in memory. */
  mayHaveMore = false;
  #entries: Entry<Header>[] = [];
  /** The segment that a batch left unfinished, or did not reach. */
  readonly #segments = new Map<number, Segment>();

  constructor(
    readonly log: Log<Header>,
    private readonly section: string,
  ) {}

  /** Entries after which nothing more may go into the same batch. */
  abstract endsRun(entry: Entry<Header>, cursor: Cursor): boolean;
  abstract writtenAt(entry: Entry<Header>): number;
  protected abstract toSegment(
    entry: Entry<Header>,
    columns: RecordColumns,
    cursor: Cursor,
  ): Promise<Segment> | Segment;

  /** Lets go of what has been read. */
  release({ seq }: Cursor): void {
    this.#entries = this.#entries.filter((entry) => entry.seq > seq);
    for (const read of this.#segments.keys()) if (read <= seq) this.#segments.delete(read);
  }

  async poll(cursor: Cursor, limit: number): Promise<void> {
    this.release(cursor);
    if (!this.mayHaveMore || this.#entries.length >= limit) return;
    const fetched = await this.fetch(this.#entries.at(-1)?.seq ?? cursor.seq, limit);
    this.#entries.push(...fetched);
    this.mayHaveMore = fetched.length === limit;
  }

  protected fetch(after: number, limit: number): Promise<Entry<Header>[]> {
    return this.log.after(after, limit);
  }

  unread({ seq }: Cursor): readonly Entry<Header>[] {
    const entries = this.#entries.filter((entry) => entry.seq > seq);
    const gap = entries.findIndex((entry, index) => entry.seq !== seq + 1 + index);
    if (gap >= 0) throw this.log.gap(seq + 1 + gap);
    return entries;
  }

  sizeOf(entry: Entry<Header>): { readonly count: number; readonly weight: number } {
    return entry.sizeOf(this.section);
  }

  /** `cursor` is where the channel stands before the entry. */
  async segment(entry: Entry<Header>, cursor: Cursor): Promise<Segment> {
    const known = this.#segments.get(entry.seq);
    if (known && known.first === (cursor.resume?.[0] ?? 0)) return known;
    const segment = await this.toSegment(entry, await readRecords(entry, this.section), cursor);
    this.#segments.set(entry.seq, segment);
    return segment;
  }
}

class TaskChannel extends Channel<TaskHeader> {
  readonly #name: string;
  readonly #readerName: string;

  constructor(
    setup: TaskSetup,
    private readonly index: number,
    private readonly link: LogChannel,
  ) {
    super(taskLog(setup.platform, setup.epoch, link.writer), link.section);
    const { operator, subtask } = link.writer;
    this.#readerName = readerName(link.edge, setup.id.subtask);
    this.#name = `${idPrefix(setup)}:${operator}:${setup.epoch}.${subtask}.${this.#readerName}`;
  }

  endsRun({ header }: Entry<TaskHeader>, cursor: Cursor): boolean {
    return header.progress.barrier > (cursor.barrier ?? 0);
  }

  writtenAt({ header }: Entry<TaskHeader>): number {
    return header.progress.at;
  }

  protected toSegment({ seq, header: { progress } }: Entry<TaskHeader>, columns: RecordColumns): Segment {
    const { writer, edge, input, filler } = this.link;
    const [watermark, idle] = progress.outputs[edge] ?? [];
    const { barrier, ended, paused, waitsFor = this.#readerName } = progress;
    return {
      channel: this.index,
      channelName: this.#name,
      input,
      partition: ANY,
      columns,
      keys: keysOf(columns),
      first: 0,
      idPrefix: `${this.#name}:${seq}.`,
      version: progress.version - (columns.placeCount ?? columns.values.length),
      writtenAt: progress.at,
      wakes: paused && waitsFor === this.#readerName ? writer : undefined,
      end: filler ? { seq, idle: true, barrier, ended } : { seq, watermark, idle, barrier, ended },
    };
  }
}

/** What a connector's `expand` threw. It is the source's failure, and not the platform's. */
export class ExpandFailure {
  constructor(readonly cause: unknown) {}
}

class InboxChannel extends Channel<InboxHeader> {
  readonly #name: string;

  constructor(
    private readonly setup: TaskSetup,
    private readonly index: number,
    private readonly partition: number,
    private readonly feed: InboxFeed,
  ) {
    super(inboxLog(setup.platform, setup.id.operator, partition), RECORDS_SECTION);
    this.#name = `${idPrefix(setup)}:${setup.id.operator}:${partition}`;
  }

  /** Requests that wait in a pool are gathered first, so a source reads all that was acknowledged before it looked. */
  protected override async fetch(after: number, limit: number): Promise<Entry<InboxHeader>[]> {
    const pools = new Pools(this.setup.platform, this.log, this.setup.definition.tuning.spillBytes);
    const [entries, pool] = await Promise.all([this.log.after(after, limit), pools.newest()]);
    const last = entries.at(-1);
    if (!pool || entries.length === limit || (last?.header.pool ?? 0) >= pool.number) return entries;
    const newest = await pools.gather(pool.number);
    const read = last?.seq ?? after;
    if ((newest?.seq ?? 0) <= read) return entries;
    return [...entries, ...(newest!.seq === read + 1 ? [newest!] : await this.log.after(read, limit - entries.length))];
  }

  /** An entry that has landed after the end is never read. */
  endsRun({ header }: Entry<InboxHeader>): boolean {
    return this.feed.expand !== undefined || header.end === true;
  }

  writtenAt({ header }: Entry<InboxHeader>): number {
    return header.at;
  }

  protected async toSegment(
    { seq, header }: Entry<InboxHeader>,
    stored: RecordColumns,
    cursor: Cursor,
  ): Promise<Segment> {
    const [first = 0, position] = cursor.resume ?? [];
    const isPointer = this.feed.expand !== undefined && stored.values.length > 0 && !stored.errors?.[0];
    const expanded = isPointer ? await this.#expand(stored, position) : undefined;
    const { platform, id } = this.setup;
    for (const notice of expanded?.notices ?? []) platform.monitor.log("warn", notice, { operator: id.operator });
    const columns = expanded ? columnsOf(expanded.records) : stored;
    return {
      channel: this.index,
      channelName: this.#name,
      input: 0,
      partition: String(this.partition),
      columns,
      keys: [],
      first,
      idPrefix: `${this.#name}:${seq}.`,
      version: 0,
      writtenAt: header.at,
      idempotencyKey: header.idempotencyKey ?? (expanded && (stored.recordKeys?.[0] ?? undefined)),
      end: { seq, watermark: header.watermark, ended: flag(header.end) },
      resume: expanded?.resume,
    };
  }

  async #expand(pointer: RecordColumns, position: Stored | undefined): ReturnType<Expand> {
    try {
      return await this.feed.expand!(revive(pointer.values.at(0)!), position);
    } catch (error) {
      throw new ExpandFailure(error);
    }
  }
}

type Expand = NonNullable<InboxFeed["expand"]>;

/** In the order of a task's cursors. */
export function openChannels(setup: TaskSetup): Channel[] {
  const { manifest, id, operator } = setup;
  const feed = operator.source?.feed;
  if (feed?.kind === "inbox") {
    return inboxPartitions(manifest, id).map((partition, index) => new InboxChannel(setup, index, partition, feed));
  }
  return logChannels(manifest, id).map((link, index) => new TaskChannel(setup, index, link));
}
