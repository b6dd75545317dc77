import type { Sink } from "../../operators/sink.js";
import type { SinkRecord } from "../../platform/ports.js";
import { checkFunction } from "../../util/options.js";

/** At least once: a retry brings a record again with the same `id` and `version`. */
export function custom<T = unknown>(sink: { write(records: SinkRecord<T>[]): unknown }): Sink<T> {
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
