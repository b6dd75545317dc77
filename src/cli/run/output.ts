import { join } from "node:path";
import { Deliveries } from "../../local/deliveries.js";
import type { SinkRecord } from "../../platform/ports.js";
import { createOutput, type OutputFile } from "../files.js";
import { valueLines } from "../format.js";

/** A uid may hold anything, so what a file name cannot is written as in a URL. */
export function sinkPath(folder: string, uid: string): string {
  const escapeChar = (char: string): string => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  return join(folder, `${uid.replace(/[\p{Cc}%/\\:*?"<>|]/gu, escapeChar)}.jsonl`);
}

/** Writes what the sinks receive as JSON lines, each record once however often it is delivered. */
export class SinkOutput {
  /** For each sink, how many records were written. */
  readonly counts: Map<string, number>;
  readonly #deliveries = new Deliveries();

  static async toFolder(folder: string, sinks: readonly string[]): Promise<SinkOutput> {
    const files = new Map<string, OutputFile>();
    for (const uid of sinks) files.set(uid, await createOutput(sinkPath(folder, uid)));
    return new SinkOutput(files);
  }

  constructor(private readonly files: ReadonlyMap<string, OutputFile>) {
    this.counts = new Map([...files.keys()].map((uid) => [uid, 0]));
  }

  async deliver(sink: string, channel: string, records: readonly SinkRecord[]): Promise<void> {
    const fresh = this.#deliveries.fresh(sink, channel, records);
    if (fresh.length === 0) return;
    this.counts.set(sink, this.counts.get(sink)! + fresh.length);
    await this.files.get(sink)!.write(valueLines(fresh));
  }

  async close(): Promise<void> {
    await Promise.all([...this.files.values()].map((file) => file.close()));
  }
}
