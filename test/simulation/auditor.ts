import type { JobRecord } from "../../src/coordinator/job-record.js";
import type { TaskHeader } from "../../src/log/head.js";
import { type InboxHeader, RECORDS_SECTION } from "../../src/log/inbox-log.js";
import { contentOf } from "../../src/log/items.js";
import { Entry } from "../../src/log/log.js";
import { readRecords } from "../../src/log/records.js";
import { inboxPartitions } from "../../src/log/topology.js";
import type { Item } from "../../src/platform/ports.js";
import { type OpenSnapshot, openSnapshot } from "../../src/snapshots/metadata.js";
import { DAY_MS, MINUTE_MS, SECOND_MS } from "../../src/util/duration.js";
import { CutReader } from "./cuts.js";
import { type Cut, type History, INJECTED, INNOCENT } from "./history.js";
import type { Watcher } from "./ports.js";
import type { Receivers } from "./receivers.js";
import { type Actor, Violation } from "./scheduler.js";
import { Needs } from "./storage.js";
import type { World } from "./world.js";

/** A little less than the default of `savepoints.keepInputFor`, for the clocks. */
const PINNED_MS = 6 * DAY_MS;

/** Watches each write and removal as it lands. Its checks take no virtual time, so they see a world that stands still. */
export class Auditor implements Watcher {
  job: JobRecord | undefined;
  /** The last checkpoint that completed or was restored. */
  lastCut: Cut | undefined;
  /** Those that their user has not disposed of. */
  readonly savepoints = new Set<string>();
  /** Set while someone has asked for something that starts new tasks. */
  expectsLaunch = true;
  readonly #snapshots = new Map<string, OpenSnapshot>();
  readonly #cuts = new Map<string, Cut>();
  readonly #lengths = new Map<string, number>();
  readonly #pools = new Map<string, number>();
  readonly #acceptedAt = new Map<string, number>();
  readonly #watermarks = new Map<string, number>();
  readonly #flushes = new Set<string>();
  readonly #lastFlushPoints = new Map<string, number>();

  constructor(
    private readonly world: World,
    private readonly history: History,
    private readonly receivers: Receivers,
  ) {}

  logWritten(item: Item, by: Actor) {
    const { partition, sort } = item;
    if (partition === "job" && sort === "record") this.#inspect("one cut", this.#jobChanged(contentOf(item)));
    else if (/^(log|inbox)#/.test(partition) && /^\d/.test(sort)) this.#appended(item, by);
    else if (partition === "dead-letters") this.#inspect("exactly once", this.history.noteLetters(contentOf(item)));
    else if (sort === "merge") this.world.count("merge");
    else if (sort === "head" && contentOf(item).written) this.#handedOver(item);
    else if (sort === "progress" && contentOf(item).after) this.world.count("rewrite handed over");
  }

  stateWritten({ partition, sort, version, data }: Item) {
    if (sort.startsWith("seen#"))
      this.world.count(!data ? "forgotten ids" : /^seen#an\d+,n/.test(sort) ? "block of ids" : "single id");
    const isPlanned = version === 1 || this.#flushes.has(`${partition.split("#")[0]} ${version}`);
    this.world.check(isPlanned, "cost", () => `${partition}/${sort} was written outside a flush.`);
  }

  removed() {
    const check = async () => {
      const missing = await (await this.needs()).missing();
      this.world.check(missing.length === 0, "nothing unread expires", () => `Removed and still needed: ${missing}`);
    };
    this.#inspect("nothing unread expires", check());
  }

  needs() {
    const job = this.job!;
    const open = (location: string) => this.#snapshots.get(location)!;
    const retained = job.retained.map(({ location }) => open(location));
    const savepoints = [...this.savepoints].map(open);
    const pinning = savepoints.filter(({ snapshot }) => snapshot.takenAt + PINNED_MS > this.world.now);
    return Needs.of(this.world, job, this.#lengths, [...retained, ...savepoints], [...retained, ...pinning]);
  }

  #inspect(check: string, inspection: Promise<void>) {
    inspection.catch((error) => this.world.fail(new Violation(check, error.stack)));
  }

  /** The next flush would skip as many items, which shows only if nothing writes them again before they are read. */
  #handedOver(head: Item) {
    this.world.count("flush handed over");
    const isUnderWay = contentOf(head).flushed < this.#lastFlushPoints.get(head.partition)!;
    this.world.check(isUnderWay, "state", () => `${head.partition} counts written items, and no flush is under way.`);
  }

  #appended(item: Item, by: Actor) {
    const { world } = this;
    const { partition, version: seq } = item;
    const last = this.#lengths.get(partition) ?? seq - 1;
    world.check(seq === last + 1, "a failure is local", () => `${partition} got entry ${seq} after entry ${last}.`);
    this.#lengths.set(partition, seq);
    const [kind, ...name] = partition.split("#");
    if (kind === "inbox") this.#acceptedAt.set(`${partition} ${seq}`, world.now);
    if (kind === "inbox") return this.#inspect("exactly once", this.#accepted(name.join("#"), item, by));
    const { header, blob } = new Entry<TaskHeader>(world.services, item);
    const { paused, probe, cursors, failure } = header.progress;
    if (world.trace) world.note(`entry ${seq} ${JSON.stringify({ ...header.progress, flush: header.flush })}`, by);
    if (header.flush && header.progress.deferred) world.count("deferred flush");
    else if (header.flush) this.#flushes.add(`${name[0]} ${seq}`);
    if (header.flush) this.#lastFlushPoints.set(partition, seq);
    if (header.flush === "bound") world.count("flush at a bound");
    if (blob) world.count("spilled entry");
    if (header.progress.restUntil) world.count("rest between rounds");
    const { at, pullsUntil = 0, pullAt = Infinity, exhausted } = header.progress;
    if (pullsUntil > at && !exhausted) {
      world.count("paced pull");
      // The poll would hide it in most seeds.
      world.check(pullAt <= pullsUntil, "liveness", () => `${partition} takes no ring, and does not pull either.`);
    }
    if (header.progress.clearing) world.count("clear in later batches");
    if (header.progress.batchLimit) world.count("sink with smaller batches");
    if (header.progress.handover?.writtenAt)
      world.count(header.progress.carry ? "carry handed over again" : "records handed over");
    if ((header.progress.carry?.from.length ?? 0) > 1) world.count("carry from several subtasks");
    if (paused) world.count("back-pressure");
    if (name[0] === "orders") this.#checkSilence(partition, name, header.progress);
    if (probe?.batchRecords === 1) world.count("probe");
    if (cursors.some(({ offset }) => offset)) world.count("partly read entry");
    if (!failure) return;
    if (INNOCENT.test(failure.error.message)) world.counts["seeds with a failure for an innocent record"] = 1;
    else world.check(INJECTED.test(failure.error.message), "errors", () => `A task failed: ${failure.error.stack}`);
  }

  /** The watermark that the clock gives says when the input was read to its end. */
  #checkSilence(log: string, [operator, epoch, subtask]: string[], { eventTimes, cursors }: TaskHeader["progress"]) {
    const { world, job } = this;
    const { watermark, quiet } = eventTimes[0] ?? {};
    const before = this.#watermarks.get(log);
    this.#watermarks.set(log, watermark);
    if (!(watermark > before && watermark > (quiet?.from ?? Infinity)) || job.drain || job.epoch !== Number(epoch))
      return;
    world.count("event time moved by the clock");
    const readToEndAt = quiet.at + watermark - quiet.from - world.plan.cloud.skewMs;
    for (const [channel, partition] of inboxPartitions(job.manifest, {
      operator,
      subtask: Number(subtask),
    }).entries()) {
      const { seq, ended } = cursors[channel];
      const waits = !ended && this.#acceptedAt.get(`inbox#${operator}#${partition} ${seq + 1}`) < readToEndAt;
      world.check(!waits, "watermarks", () => `${log} has moved event time, and entry ${seq + 1} of its input waits.`);
    }
  }

  async #accepted(inbox: string, item: Item, by: Actor) {
    const { world, history } = this;
    const entry = new Entry<InboxHeader>(world.services, item);
    const { pool = 0, crowd } = entry.header;
    const isPool = pool > (this.#pools.get(inbox) ?? 0);
    this.#pools.set(inbox, pool);
    if (crowd) world.count(isPool ? "gathered pool" : "paced request");
    if (!isPool && world.plan.faults.sparesIngest) this.#expectRing(inbox.split("#")[0]!);
    const inputs = isPool ? await this.#inputsIn(entry) : (history.sending.get(by) ?? []);
    const entries = [...(history.inboxes.get(inbox) ?? []), inputs];
    history.inboxes.set(inbox, entries);
    const all = entries.flat();
    for (const input of inputs) {
      const passed = history.sentAfter.get(input)!.find((other) => !all.slice(0, all.indexOf(input)).includes(other));
      world.check(
        !passed,
        "order",
        () => `${input.id} is before ${passed!.id}, which was acknowledged before it was sent.`,
      );
    }
  }

  /** Other bells often make up for a missing one, so the job would seldom be seen to wait. */
  #expectRing(source: string) {
    const { world, history } = this;
    const appendedAt = world.now;
    const isRung = () => history.rungUntil.get(source)! >= appendedAt;
    world.after(
      SECOND_MS,
      () => isRung() || world.fail(new Violation("liveness", `Nothing rings ${source} for an entry.`)),
    );
  }

  async #inputsIn(entry: Entry<InboxHeader>) {
    const { values } = await readRecords(entry, RECORDS_SECTION);
    return Array.from({ length: values.length }, (_, index) => this.history.inputs.get(values.at(index).id)!);
  }

  async #jobChanged(job: JobRecord) {
    const { world, history } = this;
    const before = this.job ?? job;
    this.job = job;
    if (world.trace) {
      const { status, epoch, barriers, completed, changedAfter, active, drain } = job;
      const shown = { status, epoch, barriers, completed, changedAfter, drain, ...active, plan: active?.plan?.epoch };
      world.note(`JOB ${JSON.stringify(shown)}`);
    }
    const isHandover = job.epoch !== before.epoch && before.barriers.some(({ overtakes }) => overtakes);
    for (const barrier of before.barriers.filter(({ id }) => !job.barriers.some((other) => other.id === id))) {
      if (isHandover) continue;
      const { location, error } = job.stats.history.find(({ id }) => id === barrier.id)!;
      world.count(error ? "aborted barrier" : "snapshot");
      if (error) continue;
      if (barrier.savepoint) this.savepoints.add(location!);
      const locations = new Set([location!, ...(barrier.checkpoint ? [job.retained.at(-1)!.location] : [])]);
      for (const each of locations) await this.#completed(each, barrier.aligned);
      if (barrier.checkpoint) this.#cover(this.#cuts.get(location!));
    }
    if (job.parcel && !before.parcel) world.count("parcel");
    if (job.replaced?.until !== before.replaced?.until) world.count("deploy of code alone");
    if (job.epoch === before.epoch) return;
    const isAutoscaled = job.active?.triggerId.startsWith("autoscale-");
    if (isAutoscaled) this.#autoscaled(before, job);
    world.check(
      this.expectsLaunch || isAutoscaled,
      "a failure is local",
      () => "The job has restarted, and nobody asked for that.",
    );
    if (before.epoch === 0) return;
    if (isHandover) {
      world.count("launch after a handover");
      return this.removed();
    }
    const cut = this.#cuts.get(job.stats.lastRestore!.location)!;
    world.count(job.generation === before.generation ? "launch in place" : "launch with a load");
    if (cut.location !== before.stoppedAt) history.rewinds.push(cut);
    this.#cover(cut);
    this.removed();
  }

  #autoscaled(before: JobRecord, job: JobRecord) {
    const { world } = this;
    world.count("autoscaled");
    const isHeld = job.startedAt! < (job.rescaledByHandAt ?? -Infinity) + 20 * MINUTE_MS;
    world.check(!isHeld, "autoscaling", () => "It has overruled a parallelism that was set by hand.");
    for (const [index, { uid, parallelism }] of job.manifest.operators.entries()) {
      const isWithin = parallelism <= Math.max(world.plan.widestRescale, before.manifest.operators[index]!.parallelism);
      world.check(isWithin, "autoscaling", () => `${uid} has got ${parallelism} subtasks, which is above the maximum.`);
    }
  }

  async #completed(location: string, isAligned: boolean) {
    const { world, history, receivers } = this;
    const snapshot = await openSnapshot((place) => world.services.blobsAt(place), location);
    this.#snapshots.set(location, snapshot);
    if (isAligned) this.#cuts.set(location, await new CutReader(world, history, receivers, snapshot).read());
  }

  #cover(cut: Cut | undefined) {
    this.lastCut = cut;
    for (const fact of cut?.delivered ?? []) this.history.covered.add(fact);
  }
}
