// The answers that clients in this package read. `docs/openapi.yaml` describes every answer.

import type { Decision as ScalingDecision } from "../coordinator/autoscale/scaling-record.js";
import type { WaitingFor } from "../coordinator/backlog/waiting-for.js";
import type { Failure } from "../log/progress.js";
import type { JobStatus } from "../log/running-job.js";
import type { TaskId } from "../log/topology.js";
import type { Wait, Warning } from "../log/warnings.js";
import type { OperatorType } from "../snapshots/manifest.js";
import type { ErrorInfo } from "../util/errors.js";

export type { ScalingDecision, WaitingFor };

export interface Receipt {
  readonly accepted: number;
  /** Those of the accepted that could not be parsed, and go on as dead letters. */
  readonly unreadable: number;
  readonly firstError?: string;
  /** The guesses that were made about the body's header or encoding. */
  readonly notices?: readonly string[];
}

export interface JobSummary {
  readonly jid: string;
  readonly name: string;
  readonly state: JobStatus;
  readonly "start-time": number;
  readonly "end-time": number;
  readonly duration: number;
}

export interface JobDetails extends JobSummary {
  readonly isStoppable: boolean;
  readonly maxParallelism: number;
  readonly now: number;
  readonly timestamps: Readonly<Record<string, number>>;
  readonly vertices: readonly Vertex[];
  readonly "status-counts": Readonly<Record<string, number>>;
  readonly plan: { readonly jid: string; readonly name: string; readonly type: string; readonly nodes: PlanNode[] };
  /** Why it has failed, could not start, or holds still. */
  readonly error?: string;
  /** Counts begin anew when this changes. */
  readonly epoch: number;
  /** The operation that is under way. */
  readonly operation?: {
    readonly "request-id": string;
    readonly kind: string;
    readonly since: number;
    readonly waitingFor?: WaitingFor;
  };
  /** The last ten decisions, newest first. Absent unless an operator has `autoscale`. */
  readonly autoscaling?: readonly ScalingDecision[];
  /** Since the job was last started, resumed or deployed, newest first. A job of release 1 gives neither list. */
  readonly warnings?: readonly Warning[];
  /** The calls of the user's code that have not returned, longest first. */
  readonly waits?: readonly CallWait[];
}

export type CallWait = Omit<Wait, "until">;

export interface PlanNode {
  readonly id: string;
  readonly parallelism: number;
  readonly operator: OperatorType;
  readonly description: string;
  readonly inputs?: readonly { readonly id: string; readonly ship_strategy: string; readonly side?: string }[];
}

/** One operator, over all of its subtasks. */
export interface Vertex {
  readonly id: string;
  /** The operator's uid. */
  readonly name: string;
  readonly maxParallelism: number;
  readonly parallelism: number;
  readonly status: string;
  readonly "start-time": number;
  readonly "end-time": number;
  readonly duration: number;
  readonly tasks: Readonly<Record<string, number>>;
  readonly metrics: {
    readonly "read-records": number;
    readonly "read-records-complete": boolean;
    readonly "write-records": number;
    readonly "write-records-complete": boolean;
  };
  readonly type: OperatorType;
  /** What a source or a sink is connected to. */
  readonly connector?: string;
  readonly backend: string;
  readonly states: readonly { readonly name: string; readonly kind: string; readonly keyed: boolean }[];
  readonly lateRecords: number;
  readonly deadLetters: number;
  /** Log entries that it has not read, and how long a record in them has waited. */
  readonly backlog: number;
  readonly lagMs: number;
  /** Absent before the job has started, and from a job of release 1. */
  readonly waiting?: WaitingRecords;
  /** The job is behind, and this is the operator that it waits for. */
  readonly bottleneck?: boolean;
  /** The most subtasks that autoscaling may give it. */
  readonly autoscaleMax?: number;
  readonly watermark: number | null;
  /** While its output is silent under `advanceAfter`: where the clock has taken its event time. */
  readonly quietEventTime?: number;
  readonly backPressured: boolean;
  /** Its function has died or timed out, and it takes smaller batches to find the record at fault. */
  readonly recovering?: boolean;
  readonly failure: TaskFailure | null;
}

/** What waits for one operator. A source that pulls cannot see that, and has null for each figure. */
export interface WaitingRecords {
  readonly records: number | null;
  /** A sample stands for a long backlog. */
  readonly estimated: boolean;
  readonly oldestMs: number | null;
  /** Until it and all before it have caught up. Null if that is not known, or will not happen at the present speed. */
  readonly catchUpMs: number | null;
  /** How long the records that are known to wait would take if no more came. */
  readonly atLeastMs: number | null;
}

export type TaskFailure = TaskId & Omit<Failure, "stage" | "restarts">;

export interface ExceptionEntry extends Partial<TaskFailure> {
  readonly exceptionName: string;
  readonly stacktrace: string;
  readonly timestamp: number;
  readonly failureLabels: Readonly<Record<string, string>>;
  readonly taskName?: string;
  readonly concurrentExceptions: readonly never[];
}

export interface ExceptionHistory {
  readonly exceptionHistory: { readonly entries: readonly ExceptionEntry[]; readonly truncated: boolean };
}

/** The fields that the dashboard reads. */
export interface CheckpointView {
  readonly id: number;
  readonly status: "IN_PROGRESS" | "COMPLETED" | "FAILED";
  readonly is_savepoint: boolean;
  readonly trigger_timestamp: number;
  readonly end_to_end_duration: number;
  readonly state_size: number;
  readonly checkpointed_size: number;
  readonly num_subtasks: number;
  readonly num_acknowledged_subtasks: number;
  readonly failure_message?: string;
}

/** The fields that the dashboard reads. */
export interface CheckpointHistory {
  readonly counts: { readonly completed: number; readonly failed: number };
  readonly latest: { readonly completed: CheckpointView | null };
  /** Newest first. */
  readonly history: readonly CheckpointView[];
}

export interface FailureCause {
  readonly class: string;
  readonly "stack-trace": string;
  readonly "serialized-throwable": string;
  readonly message: string;
}

export interface OperationResult {
  readonly location?: string;
  readonly checkpointId?: number;
  /** After a restore: how many values had outlived their TTL. */
  readonly expired?: number;
  /** How many dead letters were retried or dropped. */
  readonly handled?: number;
  /** How many of the retried ones have failed, and are dead letters again. */
  readonly failed?: number;
  /** How many others could not be retried. */
  readonly skipped?: number;
  /** What the person who asked should know. */
  readonly notice?: string;
  readonly "failure-cause"?: FailureCause;
  /** Flink's spelling on the route for checkpoints. */
  readonly failureCause?: FailureCause;
}

export interface OperationStatus {
  readonly status: { readonly id: "IN_PROGRESS" | "COMPLETED" };
  readonly operation: OperationResult | null;
  readonly waitingFor?: WaitingFor;
}

export interface SnapshotList {
  /** Where a savepoint goes by default. */
  readonly directory: string;
  /** The last few, newest first. */
  readonly savepoints: readonly { id: number; location: string; takenAt: number; bytes: number; stopped: boolean }[];
  /** The retained ones, newest first. */
  readonly checkpoints: readonly { id: number; location: string }[];
}

export interface Letter {
  readonly at: number;
  readonly operator: string;
  readonly recordId: string;
  readonly key?: unknown;
  readonly value?: unknown;
  readonly error: ErrorInfo;
  /** Where the firing of a window has failed: its bounds, and its records or its accumulator. */
  readonly window?: { readonly start: number; readonly end: number; readonly content: unknown };
  /** The job was restored to before it, so it cannot be retried. */
  readonly restoredPast?: boolean;
  /** It was too large for an answer. Its value and its window's content are the beginnings of their JSON texts. */
  readonly truncated?: boolean;
}

export interface DeadLetterPage {
  readonly deadLetters: readonly Letter[];
  /** The `offset` of the next page. */
  readonly next: number | null;
}

export const KEY_TYPES = ["string", "number", "bigint", "boolean", "array"] as const;

export interface KeyState {
  readonly key: unknown;
  /** Null where nothing is set. */
  readonly value: unknown;
  readonly expiresAt: number | null;
  readonly namespaces: readonly { readonly namespace: string; readonly value: unknown; readonly expiresAt?: number }[];
  readonly timers: readonly { readonly domain: string; readonly time: number }[];
  readonly truncated: boolean;
}

export interface OutputRecord {
  readonly sink: string;
  readonly id: string;
  readonly version: number;
  readonly timestamp?: number;
  readonly value: unknown;
}

export interface OutputPage {
  readonly records: readonly OutputRecord[];
  /** The `after` of the next request. */
  readonly cursor: string;
  /** How many records after the given cursor are no longer kept. */
  readonly missed: number;
}

export interface Cost {
  /** When the meter began. */
  readonly since: number;
  readonly usage: Readonly<Record<string, number>>;
  readonly usd: Readonly<Record<"dynamodb" | "s3" | "sqs" | "lambda" | "total", number>>;
  readonly month: MonthCost;
}

/** A month on AWS, if the load of the last `windowMs` went on. */
export interface MonthCost {
  /** With what it costs to receive the records over HTTP. */
  readonly usdPerMonth: number;
  readonly ownUsdPerMonth: number;
  /** The parts of the own share, named as `weirflow estimate` names them. */
  readonly byService: Readonly<Record<string, number>>;
  readonly windowMs: number;
  readonly recordsPerSecond: number;
  readonly requestsPerSecond: number;
  readonly prices: { readonly region: string; readonly date: string };
}
