import { CloudWatchLogsClient, paginateFilterLogEvents } from "@aws-sdk/client-cloudwatch-logs";
import { namesOn } from "../../../infra/deployment.js";
import type { OutputRecord } from "../../http/types.js";
import { errorInfo, quote, WeirflowError } from "../../util/errors.js";
import type { Stage } from "./stage.js";

/** Each function's lines arrive on their own, so each look goes back this far before the last one. */
const OVERLAP_MS = 60_000;

/** Reads what `sinks.log()` has written to CloudWatch Logs. Each call gives what is new, and a retry's repeats are not. */
export function sinkLogReader(
  stage: Stage,
  sinks: readonly string[],
  sinceMs: number,
): () => AsyncIterable<OutputRecord[]> {
  const client = new CloudWatchLogsClient(stage.clientSettings);
  /** The time of each record's last line, by sink and record id. */
  const seen = new Map<string, number>();
  let startTime = Date.now() - sinceMs;

  async function* readSink(sink: string): AsyncIterable<OutputRecord[]> {
    const logGroupName = `/aws/lambda/${namesOn(stage).operatorFunction(sink)}`;
    try {
      for await (const { events = [] } of paginateFilterLogEvents({ client }, { logGroupName, startTime })) {
        yield events.flatMap(({ message = "", timestamp = 0 }) => {
          const record = parseLine(message, sink);
          if (!record) return [];
          const key = JSON.stringify([sink, record.id, record.version]);
          const isNew = !seen.has(key);
          seen.set(key, timestamp);
          return isNew ? [record] : [];
        });
      }
    } catch (error) {
      throw new WeirflowError(
        `Cannot read the log group ${quote(logGroupName)} (${errorInfo(error).message}). Your credentials need logs:FilterLogEvents on it.`,
      );
    }
  }

  return async function* () {
    const lookedAt = Date.now();
    for (const sink of sinks) yield* readSink(sink);
    startTime = Math.max(startTime, lookedAt - OVERLAP_MS);
    for (const [key, timestamp] of seen) if (timestamp < startTime - OVERLAP_MS) seen.delete(key);
  };
}

/** The log also has Lambda's own lines, metrics, and whatever the job prints. */
function parseLine(line: string, sink: string): OutputRecord | undefined {
  try {
    const { sink: writer, id, version, eventTime: timestamp, value } = JSON.parse(line);
    return writer === sink && value !== undefined ? { sink, id, version, timestamp, value } : undefined;
  } catch {
    return undefined;
  }
}
