import { decodeFrame, encodeFrame } from "../codec/frame.js";
import { timeText } from "../codec/time.js";
import { revive, type Stored } from "../codec/values.js";
import type { DeadLetter } from "../job/streams.js";
import type { Platform } from "../platform/ports.js";
import { shorten } from "../state/keys.js";
import { DAY_MS } from "../util/duration.js";
import type { TaskHeader } from "./head.js";
import { contentOf, numberText, swapItem } from "./items.js";
import type { Log } from "./log.js";
import type { Failure } from "./progress.js";
import type { TaskId } from "./topology.js";

/** What an entry has to tell people. It is copied out of the log once the entry is there, so exactly once. */
export interface Reports {
  /** Those that no operator reads. */
  readonly deadLetters: readonly Stored[];
  readonly failure?: Failure;
}

export interface StoredDeadLetter extends DeadLetter {
  readonly at: number;
}

export interface TaskException extends TaskId, Failure {
  readonly at: number;
}

/** One item for each batch that had any. They never expire. */
type LetterItem = { readonly at: number } & ({ readonly letters: readonly Stored[] } | { readonly blob: string });

const DEAD_LETTERS = "dead-letters";
const EXCEPTIONS = "exceptions";
const EXCEPTION_LIFE_MS = 30 * DAY_MS;
const MAX_INLINE_BYTES = 32 * 1024;

/** May be repeated. */
export async function publishReports(
  { platform, log, id }: { readonly platform: Platform; readonly log: Log<TaskHeader>; readonly id: TaskId },
  seq: number,
  at: number,
  reports: Reports,
): Promise<void> {
  const sort = `${timeText(at)}#${shorten(log.partition)}#${numberText(seq)}`;
  const { deadLetters: letters, failure } = reports;
  if (failure) {
    const exception: TaskException = { ...id, ...failure, at };
    await swapItem(platform.logTable, { partition: EXCEPTIONS, sort }, undefined, exception, at + EXCEPTION_LIFE_MS);
  }
  if (letters.length === 0) return;
  const frame = encodeFrame(letters);
  const blob = frame.length > MAX_INLINE_BYTES ? `${DEAD_LETTERS}/${log.blobPrefix}${numberText(seq)}` : undefined;
  if (blob) await platform.blobs.put(blob, frame);
  const item: LetterItem = blob ? { at, blob } : { at, letters };
  await swapItem(platform.logTable, { partition: DEAD_LETTERS, sort }, undefined, item);
}

const PAGE_ITEMS = 20;

/** Newest first, or oldest first. */
export async function* readDeadLetters(platform: Platform, newestFirst: boolean): AsyncGenerator<StoredDeadLetter> {
  for (let bounds = {}; ; ) {
    const items = await platform.logTable.query(DEAD_LETTERS, { ...bounds, reverse: newestFirst, limit: PAGE_ITEMS });
    for (const item of items) {
      const content = contentOf<LetterItem>(item);
      const letters =
        "blob" in content
          ? decodeFrame<Stored[]>(await platform.blobs.get(content.blob), `The dead letters in ${content.blob}`)
          : [...content.letters];
      if (newestFirst) letters.reverse();
      for (const letter of letters) yield { ...(revive(letter) as DeadLetter), at: content.at };
    }
    if (items.length < PAGE_ITEMS) return;
    bounds = newestFirst ? { to: items.at(-1)!.sort } : { from: `${items.at(-1)!.sort}#` };
  }
}

/** Newest first. */
export async function readExceptions(platform: Platform, limit: number): Promise<TaskException[]> {
  const items = await platform.logTable.query(EXCEPTIONS, { reverse: true, limit });
  return items.map((item) => contentOf<TaskException>(item));
}
