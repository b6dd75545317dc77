// The commands that only read a job.
import { toJson } from "../../codec/display.js";
import type {
  Cost,
  DeadLetterPage,
  JobDetails,
  KeyState,
  SnapshotList,
  TaskFailure,
  Vertex,
} from "../../http/types.js";
import { quote } from "../../util/errors.js";
import { markLineBreaks, printableLine } from "../../util/safe-text.js";
import { sum } from "../../util/sum.js";
import { describeTaskFailure } from "../failure-text.js";
import type { DataFlags } from "../flags.js";
import { showDuration, showNumber, showTime, showUsd, table } from "../format.js";
import { describeAutoscaling, describeWaiting } from "../scaling-text.js";
import { print, printJson } from "../terminal.js";
import { type ApiClient, ApiError } from "./api-client.js";
import { connect } from "./connect.js";

const SHOWN_SNAPSHOTS = 10;
/** A smaller share of late records is not shown beside their count. */
const HIGH_LATE_SHARE = 0.01;
/** Counting the open letters reads the closed ones too, so it is only done for a few. */
const MAX_COUNTED_LETTERS = 100;

export async function status(flags: DataFlags): Promise<void> {
  const { api } = await connect(flags);
  const job = await api.callJob<JobDetails>("");
  const [snapshots, cost] = await Promise.all([
    api.callJob<SnapshotList>("/savepoints"),
    api.callJob<Cost>("/cost").catch((error: unknown) => {
      if (error instanceof ApiError && error.status === 501) return null;
      throw error;
    }),
  ]);
  const { savepoints, checkpoints } = snapshots;
  if (flags.json) return printJson([{ ...job, savepoints, checkpoints, cost }]);

  const header = ["operator", "parallelism", "in", "out", "backlog", "lag", "watermark", "late", "dead letters"];
  const { state, name, jid, now, operation, error, vertices } = job;
  const notes = [
    ...describeWaiting(job),
    operation &&
      `Under way: ${operation.kind}, for ${showDuration(now - operation.since)}. ${operation.waitingFor?.message ?? ""}`.trim(),
    error && markLineBreaks(error),
    ...troublesOf(job),
    ...vertices.map(describeSilence),
    await describeLetters(api, job),
    ...describeAutoscaling(job),
    ...listOf("Checkpoints", checkpoints),
    ...listOf("Savepoints", savepoints),
    cost && `On AWS the last ${showDuration(now - cost.since)} would have cost about ${showUsd(cost.usd.total)}.`,
  ];
  const title = `${name} (${jid}) has been ${state} for ${showDuration(now - job.timestamps[state]!)}.`;
  await print([
    title,
    "",
    ...table([header, ...vertices.map(rowOf)]),
    "",
    ...notes.filter((note) => typeof note === "string"),
  ]);
}

function troublesOf({ vertices, waits = [], warnings = [], now }: JobDetails): string[] {
  const since = (time: number): string => showDuration(Math.max(0, now - time));
  return [
    ...vertices.flatMap(({ failure }) => (failure ? `${describeTaskFailure(failure)}\n${nextTry(failure, now)}` : [])),
    ...vertices
      .filter(({ recovering }) => recovering)
      .map(
        ({ name }) =>
          `The function of ${quote(name)} has died or timed out, and takes smaller batches to find out why.`,
      ),
    ...waits.map((wait) => `Operator ${quote(wait.operator)} has waited ${since(wait.since)} for ${wait.what}.`),
    ...warnings.map(({ at, message }) => `Warning, ${since(at)} ago: ${markLineBreaks(message)}`),
  ];
}

function describeSilence({ name, quietEventTime }: Vertex): string | undefined {
  if (quietEventTime === undefined) return undefined;
  return `${quote(name)} is quiet, so its event time follows the clock, and is at about ${showTime(quietEventTime)}. Its watermark catches up when a window or timer is due.`;
}

async function describeLetters(api: ApiClient, { vertices }: JobDetails): Promise<string | undefined> {
  const total = sum(vertices, ({ deadLetters }) => deadLetters);
  if (total === 0) return undefined;
  const column = "The column counts every failed try, also of letters that have since been retried or dropped.";
  if (total > MAX_COUNTED_LETTERS)
    return `To list the dead letters that are still open, run weirflow dead-letters. ${column}`;
  const { deadLetters, next } = await api.callJob<DeadLetterPage>(`/dead-letters?limit=${MAX_COUNTED_LETTERS}`);
  if (deadLetters.length === 0) return `Open dead letters: none. ${column}`;
  return `Open dead letters: ${next === null ? "" : "over "}${deadLetters.length}, which weirflow dead-letters lists. ${column}`;
}

function nextTry({ attempt, retryAt }: TaskFailure, now: number): string {
  if (retryAt === null) return `That was try ${attempt}, and the last. Deploy a fix, or run weirflow resume.`;
  return `That was try ${attempt}. The next is ${retryAt > now ? `in ${showDuration(retryAt - now)}` : "due now"}.`;
}

function listOf(title: string, snapshots: readonly { readonly location: string }[]): string[] {
  if (snapshots.length === 0) return [`${title}: none`];
  return [`${title}, newest first:`, ...snapshots.slice(0, SHOWN_SNAPSHOTS).map(({ location }) => `  ${location}`)];
}

function rowOf({ name, parallelism, metrics, backlog, lagMs, watermark, lateRecords, deadLetters }: Vertex): string[] {
  const lateShare = Math.min(1, lateRecords / Math.max(1, metrics["read-records"]));
  return [
    name,
    ...[parallelism, metrics["read-records"], metrics["write-records"], backlog].map(showNumber),
    showDuration(lagMs),
    watermark === null ? "-" : showTime(watermark),
    showNumber(lateRecords) + (lateShare >= HIGH_LATE_SHARE ? ` (${Math.round(lateShare * 100)}%)` : ""),
    showNumber(deadLetters),
  ];
}

export async function state(
  operator: string,
  name: string,
  key: string,
  flags: DataFlags & { readonly keyType?: string },
): Promise<void> {
  const { api, status } = await connect(flags);
  const query = new URLSearchParams({ key, ...(flags.keyType && { keyType: flags.keyType }) });
  const answer = await api.callJob<KeyState>(`/state/${[operator, name].map(encodeURIComponent).join("/")}?${query}`);
  if (flags.json) return printJson([answer]);
  const { value, expiresAt, namespaces, timers, truncated } = answer;
  await print([
    ...(value === null && namespaces.length > 0 ? [] : [toJson(value)]),
    ...namespaces.map((each) => `${printableLine(each.namespace)} ${toJson(each.value)}`),
  ]);
  // On stderr, so that stdout is the value alone.
  if (expiresAt !== null) status.write(`It expires at ${showTime(expiresAt)}.\n`);
  for (const { domain, time } of timers) status.write(`The key has a timer at ${showTime(time)}, in ${domain} time.\n`);
  if (truncated) status.warn("There is more than an answer holds. Take a savepoint, and use weirflow inspect.");
}
