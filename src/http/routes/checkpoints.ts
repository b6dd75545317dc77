import { type Context, Hono } from "hono";
import type { CheckpointStats, JobRecord } from "../../coordinator/job-record.js";
import { savepointDirectory } from "../../coordinator/locations.js";
import type { Ack } from "../../log/head.js";
import { tasksOf, upTo } from "../../log/topology.js";
import type { OperatorManifest } from "../../snapshots/manifest.js";
import { filesOf } from "../../snapshots/metadata.js";
import { backendName } from "../../state/backends/backend.js";
import { sum } from "../../util/sum.js";
import { HttpError, reply } from "../app.js";
import { numberIn } from "../input.js";
import { type JobApi, vertexId, vertexNamed } from "../job-api.js";
import type { CheckpointView, SnapshotList } from "../types.js";

/** A checkpoint or a savepoint, whether or not it has ended. */
type Checkpoint = Omit<CheckpointStats, "status" | "endedAt"> & {
  readonly status: CheckpointStats["status"] | "IN_PROGRESS";
  readonly endedAt?: number;
};

const MEASURES = {
  checkpointed_size: ({ newBytes }) => newBytes,
  state_size: ({ bytes }) => bytes,
  end_to_end_duration: ({ triggeredAt, ackedAt, endedAt }) => (endedAt ?? ackedAt ?? triggeredAt) - triggeredAt,
  // To align, a task stops reading an input. It buffers nothing.
  alignment_buffered: () => 0,
  processed_data: () => 0,
  persisted_data: () => 0,
} satisfies Record<string, (checkpoint: Checkpoint) => number>;

const PERCENTILES = { p50: 0.5, p90: 0.9, p95: 0.95, p99: 0.99, p999: 0.999 };

export function checkpointRoutes(api: JobApi): Hono {
  return new Hono()
    .get("/jobs/:id/checkpoints", async (c) => reply(await statisticsOf(api, await api.jobOf(c))))
    .get("/jobs/:id/checkpoints/config", async (c) => reply(configOf(api, await api.jobOf(c))))
    .get("/jobs/:id/checkpoints/details/:n", async (c) => {
      const { job, checkpoint, acks } = await lookUp(api, c);
      const tasks = job.manifest.operators.map((each) => [vertexId(each.uid), vertexView(checkpoint, each, acks)]);
      return reply({ ...checkpointView(job, checkpoint), tasks: Object.fromEntries(tasks) });
    })
    .get("/jobs/:id/checkpoints/details/:n/subtasks/:vertex", async (c) => {
      const { job, checkpoint, acks } = await lookUp(api, c);
      const operator = vertexNamed(job.manifest, c.req.param("vertex"), 404);
      return reply({ ...vertexView(checkpoint, operator, acks), subtasks: subtaskViews(checkpoint, operator, acks) });
    })
    .get("/jobs/:id/savepoints", async (c) => reply(snapshotsOf(api, await api.jobOf(c))));
}

/** Newest first. */
function pendingOf({ client }: JobApi, job: JobRecord): Promise<Checkpoint[]> {
  const pending = job.barriers.toReversed().map(async ({ id, time, ackedAt, savepoint, stop }): Promise<Checkpoint> => {
    const acks = await client.acknowledgements(id);
    return {
      id,
      triggeredAt: time,
      ackedAt,
      bytes: bytesOf(acks),
      newBytes: 0,
      acknowledged: acks.length,
      status: "IN_PROGRESS",
      type: savepoint === undefined ? "CHECKPOINT" : stop ? "SYNC_SAVEPOINT" : "SAVEPOINT",
      subtasks: tasksOf(job.manifest).length,
    };
  });
  return Promise.all(pending);
}

async function statisticsOf(api: JobApi, job: JobRecord): Promise<object> {
  const { completed, failed, restored, history, lastCheckpoint, lastFailed, lastRestore, savepoints } = job.stats;
  const pending = await pendingOf(api, job);
  const view = (checkpoint: Checkpoint | undefined): object | null =>
    checkpoint ? checkpointView(job, checkpoint) : null;
  const recent = history.filter(({ status }) => status === "COMPLETED");
  return {
    counts: { restored, total: completed + failed + pending.length, in_progress: pending.length, completed, failed },
    summary: mapMeasures((measure) => distributionOf(recent.map(measure))),
    latest: {
      completed: view(lastCheckpoint),
      savepoint: view(savepoints[0]),
      failed: view(lastFailed),
      restored: lastRestore
        ? {
            id: lastRestore.id,
            restore_timestamp: lastRestore.at,
            is_savepoint: lastRestore.isSavepoint,
            external_path: lastRestore.location,
          }
        : null,
    },
    history: [...pending, ...history].map(view),
  };
}

function mapMeasures<T>(map: (measure: (checkpoint: Checkpoint) => number) => T): Record<keyof typeof MEASURES, T> {
  const entries = Object.entries(MEASURES).map(([name, measure]) => [name, map(measure)]);
  return Object.fromEntries(entries);
}

function distributionOf(values: readonly number[]): object {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share: number): number => sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)] ?? 0;
  const percentiles = Object.entries(PERCENTILES).map(([name, share]) => [name, at(share)]);
  const avg = Math.round(sum(sorted, (value) => value) / Math.max(1, sorted.length));
  return { min: at(0), max: at(1), avg, ...Object.fromEntries(percentiles) };
}

function checkpointView(job: JobRecord, checkpoint: Checkpoint): CheckpointView & Record<string, unknown> {
  const { id, status, type, location } = checkpoint;
  const isSavepoint = type !== "CHECKPOINT";
  const discarded = !isSavepoint && !job.retained.some((kept) => kept.id === id);
  return {
    className: status.toLowerCase(),
    id,
    status,
    is_savepoint: isSavepoint,
    savepointFormat: isSavepoint ? "CANONICAL" : null,
    checkpoint_type: type,
    trigger_timestamp: checkpoint.triggeredAt,
    latest_ack_timestamp: checkpoint.ackedAt ?? -1,
    ...mapMeasures((measure) => measure(checkpoint)),
    num_subtasks: checkpoint.subtasks,
    num_acknowledged_subtasks: checkpoint.acknowledged,
    tasks: {},
    ...(status === "COMPLETED" && { external_path: location, discarded }),
    ...(status === "FAILED" && { failure_timestamp: checkpoint.endedAt, failure_message: checkpoint.error }),
  };
}

async function lookUp(api: JobApi, c: Context): Promise<{ job: JobRecord; checkpoint: Checkpoint; acks: Ack[] }> {
  const job = await api.jobOf(c);
  const id = numberIn(c.req.param("n")!, "The checkpoint's id", 0);
  const { history, savepoints, lastCheckpoint, lastFailed } = job.stats;
  const known = [...(await pendingOf(api, job)), ...history, ...savepoints, lastCheckpoint, lastFailed];
  const checkpoint = known.find((each) => each?.id === id);
  if (checkpoint) return { job, checkpoint, acks: await api.client.acknowledgements(id) };
  throw new HttpError(404, `Checkpoint ${id} is not among the recent ones. See GET /jobs/:id/checkpoints.`);
}

function bytesOf(acks: readonly Ack[]): number {
  return sum([...filesOf(acks.map(({ snapshot }) => snapshot)).values()], (bytes) => bytes);
}

/** A checkpoint may be from before a rescale, and a completed one then shows its parallelism by its acknowledgements. */
function partOf({ status }: Checkpoint, operator: OperatorManifest, all: readonly Ack[]): [Ack[], subtasks: number] {
  const acks = all.filter((ack) => ack.operator === operator.uid);
  return [acks, status === "COMPLETED" && acks.length > 0 ? acks.length : operator.parallelism];
}

function vertexView(checkpoint: Checkpoint, operator: OperatorManifest, all: readonly Ack[]): object {
  const [acks, subtasks] = partOf(checkpoint, operator, all);
  const ackedAt = Math.max(-1, ...acks.map(({ at }) => at));
  return {
    id: checkpoint.id,
    status: checkpoint.status,
    latest_ack_timestamp: ackedAt,
    state_size: bytesOf(acks),
    end_to_end_duration: Math.max(0, ackedAt - checkpoint.triggeredAt),
    num_subtasks: subtasks,
    num_acknowledged_subtasks: acks.length,
  };
}

function subtaskViews(checkpoint: Checkpoint, operator: OperatorManifest, all: readonly Ack[]): object[] {
  const [acks, subtasks] = partOf(checkpoint, operator, all);
  return upTo(subtasks).map((index) => {
    const ack = acks.find(({ subtask }) => subtask === index);
    if (!ack) return { index, status: "pending_or_failed" };
    const duration = Math.max(0, ack.at - checkpoint.triggeredAt);
    return {
      index,
      status: "completed",
      ack_timestamp: ack.at,
      end_to_end_duration: duration,
      state_size: bytesOf([ack]),
    };
  });
}

function configOf({ definition, platform }: JobApi, job: JobRecord): object {
  const settings = definition.settings.checkpoints;
  return {
    mode: settings.mode.replaceAll("-", "_"),
    // Flink shows the largest number that it has where there is no interval or no limit.
    interval: settings.intervalMs ?? Number.MAX_SAFE_INTEGER,
    timeout: settings.timeoutMs,
    min_pause: settings.minPauseMs,
    max_concurrent: settings.maxConcurrent,
    externalization: { enabled: true, delete_on_cancellation: settings.onCancel === "delete" },
    state_backend: backendName(definition.settings.backend),
    checkpoint_storage: job.manifest.directory ?? `${platform.blobs.location}/checkpoints`,
    unaligned_checkpoints: false,
    tolerable_failed_checkpoints: settings.tolerableFailures ?? 2 ** 31 - 1,
    aligned_checkpoint_timeout: 0,
    checkpoints_after_tasks_finish: true,
    state_changelog_enabled: false,
    changelog_periodic_materialization_interval: 0,
    changelog_storage: "none",
  };
}

function snapshotsOf({ platform, definition }: JobApi, { stats, retained }: JobRecord): SnapshotList {
  return {
    directory: savepointDirectory(platform, definition),
    savepoints: stats.savepoints.map(({ id, location, triggeredAt, bytes, type }) => ({
      id,
      location: location!,
      takenAt: triggeredAt,
      bytes,
      stopped: type === "SYNC_SAVEPOINT",
    })),
    checkpoints: retained.toReversed().map(({ id, location }) => ({ id, location })),
  };
}
