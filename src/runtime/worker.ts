import { operatorNamed, type ResolvedJob } from "../job/resolve.js";
import { handOverTime, type Invocation } from "../log/invocation.js";
import { type RunningJob, readRunningJob } from "../log/running-job.js";
import { bounced, mayBounce, SHARED_MS } from "../log/sharing.js";
import type { Bell, Platform } from "../platform/ports.js";
import { findOperator } from "../snapshots/manifest.js";
import { sum } from "../util/sum.js";
import { Overtaken } from "./failures.js";
import { isReplaced } from "./next-action.js";
import { Task, type TurnEnd } from "./task.js";
import { noMetrics, taskSetup } from "./task-setup.js";
import type { TurnTime } from "./time-limit.js";

/** Of a function's memory, the share for subtasks other than the one that is running. */
const WARM_SHARE = 0.125;

const RING_AGAIN_MS = 5000;

/** One operator's function. Kept between invocations, it is a warm one. */
export class OperatorWorker {
  /** The subtask that ran longest ago comes first. */
  readonly #warmTasks = new Map<number, Task>();
  /** Subtasks whose last invocation here ended with an error of a service, which is no record's fault. */
  readonly #failedOnService = new Set<number>();
  readonly #warmBytes: number;

  constructor(
    private readonly platform: Platform,
    private readonly definition: ResolvedJob,
    private readonly uid: string,
  ) {
    this.#warmBytes = operatorNamed(definition.operators.values(), uid).memoryMb * 2 ** 20 * WARM_SHARE;
  }

  /** If it throws, the bells must be delivered again. */
  async handle(bells: readonly Bell[], invocation: Invocation): Promise<void> {
    const { clock, doorbells } = this.platform;
    const subtasks = [...new Set(bells.map((bell) => bell.subtask))];
    const bellsOf = (subtask: number): Bell[] => bells.filter((bell) => bell.subtask === subtask);
    const { deadline, redelivered } = invocation;
    const startedAt = clock.now();
    // A bell that is rung again no longer says that it was redelivered.
    const isShared = subtasks.length > 1 && !redelivered && mayBounce(bells);
    for (const [index, subtask] of subtasks.entries()) {
      const ownShare = handOverTime(clock, invocation, subtasks.length - index);
      const handOverAt = isShared ? Math.min(ownShare, startedAt + SHARED_MS) : ownShare;
      const time = { handOverAt, deadline, lifeMs: deadline - startedAt, isFirst: index === 0, isShared };
      const outcome = await this.#serveOrYield(subtask, bellsOf(subtask), time, redelivered);
      const rest = subtasks.slice(index + 1);
      if (isShared && rest.length > 0 && (outcome === "out of time" || clock.now() >= startedAt + SHARED_MS)) {
        return doorbells.ring(rest.flatMap((other) => bounced(bellsOf(other))));
      }
    }
  }

  async #serveOrYield(subtask: number, bells: readonly Bell[], time: TurnTime, redelivered: boolean): Promise<TurnEnd> {
    try {
      return await this.#serve(subtask, bells, time, redelivered);
    } catch (error) {
      if (!(error instanceof Overtaken)) {
        this.#failedOnService.add(subtask);
        throw error;
      }
      // The winner may have looked at its input before these bells were rung.
      await this.platform.doorbells.ring([{ operator: this.uid, subtask }]);
      return "caught up";
    }
  }

  async #serve(subtask: number, bells: readonly Bell[], time: TurnTime, redelivered: boolean): Promise<TurnEnd> {
    const { platform, definition, uid } = this;
    // Taken out while it runs, so that any error leaves nothing in memory.
    const warm = this.#warmTasks.get(subtask);
    this.#warmTasks.delete(subtask);
    this.#makeRoom();
    const [job, isFresh] = await Promise.all([readRunningJob(platform), warm?.refresh(bells)]);
    if (!job || !this.#runs(job, subtask)) return "caught up";
    if (isReplaced(job, definition, platform.clock.now())) {
      // By then the bell is likely to reach the new code.
      await platform.doorbells.ringLater({ operator: uid, subtask }, RING_AGAIN_MS);
      return "caught up";
    }

    const isWarm = isFresh && warm?.setup.epoch === job.epoch;
    const task = isWarm
      ? warm
      : await Task.load(taskSetup(platform, definition, job, { operator: uid, subtask }), job, bells);
    const suspectsDeath = !this.#failedOnService.delete(subtask) && redelivered;
    task.setup.metrics = noMetrics();
    try {
      const end = await task.run(job, { ...time, bells, redelivered, suspectsDeath });
      this.#warmTasks.set(subtask, task);
      return end;
    } finally {
      platform.monitor.metrics(uid, { ...task.setup.metrics });
    }
  }

  /** Code with another manifest holds still: it is part of a deploy that has not finished, or has been rolled back. */
  #runs({ status, codeHash, manifest }: RunningJob, subtask: number): boolean {
    if (status === "INITIALIZING" || codeHash !== this.definition.manifestHash) return false;
    return subtask < findOperator(manifest, this.uid)!.parallelism;
  }

  #makeRoom(): void {
    let bytes = sum([...this.#warmTasks.values()], (task) => task.bytes);
    for (const [subtask, task] of this.#warmTasks) {
      if (bytes <= this.#warmBytes) return;
      this.#warmTasks.delete(subtask);
      bytes -= task.bytes;
    }
  }
}
