import { sendToInbox } from "../../log/inbox.js";
import { upTo } from "../../log/topology.js";
import type { RawRecord } from "../../operators/source.js";
import { WeirflowError } from "../../util/errors.js";
import type { Feeder } from "./feeder.js";
import type { RunHost } from "./hosts.js";
import type { JobWatch } from "./watch.js";

/** A file is read at most this many inbox entries ahead of its source. */
const MAX_LEAD_ENTRIES = 16;

/** Takes a job that has started through all of its input, to its end or to a savepoint in that folder. */
export async function drive(
  host: RunHost,
  watch: JobWatch,
  feeders: readonly Feeder[],
  savepoint: string | undefined,
): Promise<void> {
  const feedPartition = async (source: string, partition: number): Promise<void> => {
    let entries = 0;
    const hasLead = (lead: number) => (): boolean => entries - watch.entriesRead(source, partition) <= lead;
    const send = async (records: RawRecord[]): Promise<void> => {
      await sendToInbox(host.ingestPlatform, host.job, source, { partition, records });
      entries++;
      await watch.until(hasLead(MAX_LEAD_ENTRIES));
    };
    await feeders.find(({ input }) => input.source === source && input.partition === partition)?.feed(send);
    // An end would fire the windows and timers that a savepoint is to keep.
    if (savepoint === undefined) await sendToInbox(host.ingestPlatform, host.job, source, { partition, end: true });
    else await watch.until(hasLead(0));
  };
  await Promise.all(
    host.job.manifest.operators.flatMap(({ uid, inbox = 0 }) => upTo(inbox).map((index) => feedPartition(uid, index))),
  );
  await (savepoint === undefined ? finish(watch) : stopAt(savepoint, host, watch));
}

/** The coordinator takes a last checkpoint once every task has ended. */
async function finish(watch: JobWatch): Promise<void> {
  await watch.until(() => watch.tasks.length > 0 && watch.tasks.every(({ progress }) => progress.ended));
  const failedBefore = watch.job!.stats.failed;
  await watch.until(() => watch.job!.status === "FINISHED" || watch.job!.stats.failed > failedBefore);
  if (watch.job!.status === "FINISHED") return;
  throw new WeirflowError(`The job's last checkpoint has failed. ${watch.job!.stats.lastFailed?.error}`);
}

/** The barrier follows the last record, so every sink has its output by the time that the savepoint is whole. */
async function stopAt(location: string, { job }: RunHost, watch: JobWatch): Promise<void> {
  const pulls = (uid: string): boolean => job.operators.get(uid)!.source?.feed.kind === "pull";
  await watch.until(
    () =>
      watch.tasks.length > 0 && watch.tasks.every(({ operator, progress }) => !pulls(operator) || progress.exhausted),
  );
  await watch.perform({ kind: "stop", location });
  await watch.until(() => watch.job!.status === "FINISHED");
}
