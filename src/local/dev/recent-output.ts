import { toJson } from "../../codec/display.js";
import type { HostView } from "../../http/routes/host.js";
import type { OutputPage, OutputRecord } from "../../http/types.js";
import type { SinkRecord } from "../../platform/ports.js";
import { randomId } from "../../platform/system.js";
import { quote, WeirflowError } from "../../util/errors.js";

const MAX_RECORDS = 10_000;
const MAX_CHARS = 16 * 1024 * 1024;

/** The last records that the sinks received in this process. */
export class RecentOutput {
  /** Tells a cursor from before a restart, which then begins at this process's first record. */
  readonly #run = randomId().slice(0, 8);
  readonly #kept: { readonly record: OutputRecord; readonly chars: number }[] = [];
  #dropped = 0;
  #chars = 0;

  add(sink: string, records: readonly SinkRecord[]): void {
    for (const record of records) {
      const chars = toJson(record.value).length;
      this.#kept.push({ record: { sink, ...record }, chars });
      this.#chars += chars;
    }
    let count = 0;
    while (this.#kept.length - count > MAX_RECORDS || this.#chars > MAX_CHARS) {
      this.#chars -= this.#kept[count++]!.chars;
    }
    this.#kept.splice(0, count);
    this.#dropped += count;
  }

  page({ after, sink, limit }: Parameters<HostView["output"]>[0]): OutputPage {
    const from = after === undefined ? this.#dropped : this.#positionOf(after);
    const matching = this.#kept
      .map(({ record }, index) => ({ record, position: this.#dropped + index }))
      .filter(({ record, position }) => position >= from && (sink === undefined || record.sink === sink));
    const start = after === undefined ? Math.max(0, matching.length - limit) : 0;
    const next = matching[start + limit]?.position ?? this.#dropped + this.#kept.length;
    return {
      records: matching.slice(start, start + limit).map(({ record }) => record),
      cursor: `${this.#run}-${next}`,
      missed: Math.max(0, this.#dropped - from),
    };
  }

  #positionOf(cursor: string): number {
    const [, run, position] = /^([0-9a-f]{8})-(\d{1,15})$/.exec(cursor) ?? [];
    if (run === undefined) throw new WeirflowError(`${quote(cursor)} is no cursor. Use the one of an earlier answer.`);
    return run === this.#run ? Number(position) : 0;
  }
}
