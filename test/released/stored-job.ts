import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { defineJob, mapState, sinks, sources, valueState, windows } from "weirflow";

export const STORED_AT = Date.UTC(2025, 0, 1);

/** The job whose tables and bucket are in test/fixtures. Its uids and states must stay as they are. */
export function storedJob(committed = []) {
  const ledger = sinks.twoPhase({
    begin: () => [],
    write: (handle, records) => handle.push(...records.map(({ value }) => value)),
    prepare() {},
    commit: (handle) => committed.push(...handle),
    abort() {},
  });
  return defineJob({ name: "stored", parallelism: 2, checkpoints: { interval: false } }, (job) => {
    const events = job
      .source("events", sources.http({ partitions: 2 }))
      .withEventTime(({ at }) => at)
      .keyBy(({ key }) => key);
    events
      .process("totals", {
        state: { total: valueState({ default: 0, ttl: "1d" }), notes: mapState() },
        async onRecord({ n, note }, { key, state, timers, emit }) {
          state.total.update((await state.total.value()) + n);
          if (note) state.notes.put(n, note);
          timers.processing.set(STORED_AT + 60_000);
          emit(`${key}=${await state.total.value()}`);
        },
        onTimer: (_, { key, emit }) => emit(`${key} timer`),
      })
      .sink("ledger", ledger);
    events
      .window(windows.tumbling(100))
      .process("windows", (all) => all.length)
      .sink("counts", sinks.log());
  });
}

const TABLES = ["logTable", "stateTable"];

export async function loadPlatform(platform, file) {
  const dump = JSON.parse(gunzipSync(readFileSync(file)).toString());
  for (const table of TABLES) {
    for (const item of dump[table])
      await platform[table].put({ ...item, data: item.data && Buffer.from(item.data, "base64") }, "absent");
  }
  for (const [name, data] of dump.blobs) await platform.blobs.put(name, Buffer.from(data, "base64"));
}

/** Text that does not compress, and is the same each time. */
export function noise(length) {
  let seed = 1;
  return Array.from({ length }, () => {
    seed = (seed * 48271) % 2147483647;
    return String.fromCharCode(33 + (seed % 90));
  }).join("");
}
