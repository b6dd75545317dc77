import { keysSpelled } from "../state/keys.js";
import { readSnapshot } from "../state-processor/read.js";
import { quote } from "../util/errors.js";
import { plural, showTime } from "./format.js";
import { s3At } from "./snapshots.js";
import { StatusLine } from "./status-line.js";
import { printable, printJson } from "./terminal.js";

export interface InspectFlags {
  readonly operator?: string;
  readonly state?: string;
  readonly key?: string;
  readonly internal?: boolean;
  readonly endpoint?: string;
}

const ENTRIES_PER_PROGRESS = 1000;

export async function inspect(location: string, flags: InspectFlags): Promise<void> {
  const { operator, state, key, internal, endpoint } = flags;
  const snapshot = await readSnapshot(location, s3At(endpoint));
  // What a source keeps by key is the engine's own.
  const sources = new Set(snapshot.operators.filter(({ type }) => type === "source").map(({ uid }) => uid));
  const status = new StatusLine();
  let count = 0;
  const counted = (): string => plural(count, "entry", "entries");
  try {
    for (const candidate of key === undefined ? [undefined] : keysSpelled(key)) {
      for await (const entry of snapshot.entries({ operator, state, key: candidate })) {
        if (!internal && entry.key !== undefined && sources.has(entry.operator)) continue;
        await printJson([entry]);
        // On a terminal the entries are progress enough.
        if (++count % ENTRIES_PER_PROGRESS === 0 && !process.stdout.isTTY) status.show(counted());
      }
    }
  } finally {
    status.clear();
  }
  const { kind, job, takenAt } = snapshot;
  status.write(printable(`${counted()} from a ${kind} of ${quote(job)}, taken ${showTime(takenAt)}.\n`));
}
