import type { Sink } from "../operators/sink.js";
import type { SinkRecord } from "../platform/ports.js";
import { checkFunction } from "../util/options.js";
import { dynamodb } from "./dynamodb/sink.js";
import { kinesis } from "./kinesis/sink.js";
import { s3 } from "./s3/sink.js";
import { sqs } from "./sqs/sink.js";
import { twoPhase } from "./two-phase.js";

/** Writes each record to the function's log, at least once. */
function log<T = unknown>(): Sink<T> {
  return {
    connector: { type: "log", external: false },
    largeBatches: true,
    createWriter: (host) => ({ write: async (records) => host.print(records) }),
  };
}

/** At least once: a retry brings a record again with the same `id` and `version`. */
function custom<T = unknown>(sink: { write(records: SinkRecord<T>[]): unknown }): Sink<T> {
  checkFunction(sink?.write, "write of sinks.custom");
  return {
    connector: { type: "custom", external: false },
    createWriter: () => ({
      async write(records) {
        await sink.write(records);
      },
    }),
  };
}

export const sinks = { log, s3, dynamodb, sqs, kinesis, custom, twoPhase };
