import { Hono } from "hono";
import { MIN_TIME } from "../../codec/time.js";
import { waitingFor } from "../../coordinator/backlog/waiting-for.js";
import type { JobRecord } from "../../coordinator/job-record.js";
import { otherCode } from "../../coordinator/operations/stopping.js";
import { quietEventTime } from "../../coordinator/quiet-inputs.js";
import type { TaskReport } from "../../coordinator/task-reports.js";
import { COUNT, type Progress } from "../../log/progress.js";
import { combine } from "../../runtime/input/watermarks.js";
import type { OperatorManifest, OperatorType } from "../../snapshots/manifest.js";
import { isKeyedKind } from "../../state/declared.js";
import { sum } from "../../util/sum.js";
import { reply } from "../app.js";
import { inFlowOrder, type JobApi, vertexId } from "../job-api.js";
import type { JobDetails, JobSummary, PlanNode, Vertex } from "../types.js";
import { failureOf } from "./failures.js";
import { waitingRecords } from "./waiting.js";

const JOB_STATES = [
  ...["INITIALIZING", "CREATED", "RUNNING", "FAILING", "FAILED", "CANCELLING", "CANCELED", "FINISHED"],
  ...["RESTARTING", "SUSPENDED", "RECONCILING"],
];
/** A vertex has the first of these that one of its tasks has. */
const TASK_STATES = [
  ...["FAILED", "CANCELING", "CANCELED", "RUNNING", "INITIALIZING", "DEPLOYING", "SCHEDULED", "RECONCILING"],
  ...["CREATED", "FINISHED"],
];

export function jobRoutes(api: JobApi): Hono {
  const { client } = api;
  return new Hono()
    .get("/jobs", async () => {
      const job = await client.job();
      return reply({ jobs: job ? [{ id: job.id, status: job.status }] : [] });
    })
    .get("/jobs/overview", async () => {
      const job = await client.job();
      return reply({ jobs: job ? [await overviewOf(api, job)] : [] });
    })
    .get("/jobs/:id", async (c) => reply(await detailsOf(api, await api.jobOf(c))))
    .get("/jobs/:id/status", async (c) => reply({ status: (await api.jobOf(c)).status }));
}

function timesOf(job: JobRecord, now: number): Pick<JobSummary, "start-time" | "end-time" | "duration"> {
  const hasEnded = ["FINISHED", "FAILED", "CANCELED"].includes(job.status);
  return {
    "start-time": job.createdAt,
    "end-time": hasEnded ? job.statusAt : -1,
    duration: (hasEnded ? job.statusAt : now) - job.createdAt,
  };
}

function summaryOf(job: JobRecord, now: number): JobSummary {
  return { jid: job.id, name: job.manifest.name, state: job.status, ...timesOf(job, now) };
}

async function overviewOf({ client, platform }: JobApi, job: JobRecord): Promise<object> {
  const states = (await client.tasks(job)).map((task) => taskState(job, task));
  const counts = Object.entries(countStates(states)).map(([state, count]) => [state.toLowerCase(), count]);
  return {
    ...summaryOf(job, platform.clock.now()),
    "last-modification": job.statusAt,
    tasks: { total: states.length, ...Object.fromEntries(counts) },
  };
}

async function detailsOf(api: JobApi, job: JobRecord): Promise<JobDetails> {
  const { client, definition, platform } = api;
  const scales = [...definition.operators.values()].some(({ autoscaleMax }) => autoscaleMax !== undefined);
  const [tasks, active, { warnings, waits }, autoscaling] = await Promise.all([
    client.tasks(job),
    job.active && client.operation(job.active.triggerId),
    client.warnings(job),
    scales ? client.scalingDecisions() : undefined,
  ]);
  const backlogs = await client.backlogs(job, tasks);
  const now = platform.clock.now();
  const operators = inFlowOrder(job.manifest);
  const tasksOf = (uid: string): TaskReport[] => tasks.filter(({ operator }) => operator === uid);
  const vertices = operators.map((operator): Vertex => {
    const backlog = backlogs.find((each) => each.operator === operator.uid);
    return {
      ...vertexOf(api, job, operator, tasksOf(operator.uid), now),
      waiting: backlog && waitingRecords(job, tasks, backlogs, backlog),
      quietEventTime: quietEventTime(job, tasks, operator.uid, now),
      bottleneck: backlog?.isBottleneck ?? false,
    };
  });
  const holdsStill = job.status === "RUNNING" && job.codeHash !== definition.manifestHash;
  return {
    ...summaryOf(job, now),
    isStoppable: false,
    maxParallelism: job.manifest.maxParallelism,
    now,
    timestamps: {
      ...Object.fromEntries(JOB_STATES.map((state) => [state, 0])),
      CREATED: job.createdAt,
      [job.status]: job.statusAt,
    },
    vertices,
    "status-counts": countStates(vertices.map(({ status }) => status)),
    plan: { jid: job.id, name: job.manifest.name, type: "STREAMING", nodes: operators.map(planNode) },
    error: holdsStill ? otherCode().message : job.error,
    epoch: job.epoch,
    operation: active && {
      "request-id": active.triggerId,
      kind: active.request.kind,
      since: active.requestedAt,
      waitingFor: waitingFor(job, tasks, backlogs),
    },
    autoscaling,
    warnings,
    waits: waits.map(({ until: _, ...wait }) => wait).sort((a, b) => a.since - b.since),
  };
}

function vertexOf(
  { definition }: JobApi,
  job: JobRecord,
  { uid, type, parallelism, parallelismLimit = Infinity, backend, states }: OperatorManifest,
  tasks: readonly TaskReport[],
  now: number,
): Vertex {
  const count = (name: keyof typeof COUNT): number => sum(tasks, ({ progress }) => progress.counts[COUNT[name]]);
  const taskStates = tasks.map((task) => taskState(job, task));
  const failing = tasks.find(({ progress }) => progress.failure);
  const node = definition.operators.get(uid);
  return {
    id: vertexId(uid),
    name: uid,
    maxParallelism: Math.min(job.manifest.maxParallelism, parallelismLimit),
    parallelism,
    autoscaleMax: node?.autoscaleMax,
    status: TASK_STATES.find((state) => taskStates.includes(state)) ?? "CREATED",
    ...timesOf(job, now),
    tasks: countStates(taskStates),
    metrics: {
      "read-records": count("recordsIn"),
      "read-records-complete": true,
      "write-records": count("recordsOut"),
      "write-records-complete": true,
    },
    type,
    connector: (node?.source ?? node?.sink)?.connector.type,
    backend,
    states: statesOf(type, states),
    lateRecords: count("lateRecords"),
    deadLetters: count("deadLetters"),
    backlog: sum(tasks, ({ backlog }) => backlog),
    lagMs: Math.max(0, ...tasks.map(({ lagMs }) => lagMs)),
    watermark: watermarkOf(tasks.map(({ progress }) => (type === "source" ? outputMark(progress) : progress))),
    backPressured: tasks.some(({ progress }) => progress.paused),
    recovering: tasks.some(isRecovering),
    failure: failing ? failureOf(failing, failing.progress.failure!) : null,
  };
}

/** After a death that no record was to blame for, the search only ends with further input. */
function isRecovering({ progress: { probe }, backlog }: TaskReport): boolean {
  return probe !== undefined && (backlog > 0 || probe.hangs === true);
}

/** What a source keeps by key is the engine's own: the idempotency keys that it has seen. */
function statesOf(type: OperatorType, states: OperatorManifest["states"]): Vertex["states"] {
  return states
    .map(({ name, kind }) => ({ name, kind, keyed: isKeyedKind(kind) }))
    .filter(({ keyed }) => type !== "source" || !keyed);
}

type Mark = Pick<Progress, "watermark" | "idle">;

/** No watermark reaches a source, so it shows the lowest that it sends. An edge without event time has none. */
function outputMark({ outputs }: Progress): Mark {
  const sent = outputs.map(([watermark]) => watermark).filter((watermark) => watermark > MIN_TIME);
  return { watermark: sent.length > 0 ? Math.min(...sent) : MIN_TIME, idle: outputs.find(([, idle]) => idle)?.[1] };
}

/** As a reader of all of its tasks would see it. Null before there is one. */
function watermarkOf(marks: readonly Mark[]): number | null {
  const { watermark } = combine(marks);
  return marks.length === 0 || watermark === MIN_TIME ? null : watermark;
}

function taskState({ status }: JobRecord, { progress }: TaskReport): string {
  if (status === "CANCELED" || status === "FINISHED") return status;
  if (progress.failure) return "FAILED";
  if (progress.ended) return "FINISHED";
  if (status === "RUNNING") return status;
  return status === "FAILED" ? "CANCELED" : "SCHEDULED";
}

function countStates(states: readonly string[]): Record<string, number> {
  return Object.fromEntries(TASK_STATES.map((state) => [state, states.filter((each) => each === state).length]));
}

function planNode({ uid, type, parallelism, inputs }: OperatorManifest): PlanNode {
  const edges = inputs.map(({ from, routing, side }, num) => ({
    num,
    id: vertexId(from),
    ship_strategy: routing.toUpperCase(),
    exchange: "pipelined",
    side: side ?? undefined,
  }));
  return {
    id: vertexId(uid),
    parallelism,
    operator: type,
    description: uid,
    inputs: edges.length > 0 ? edges : undefined,
  };
}
