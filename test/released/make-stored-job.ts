/**
 * Made test/fixtures/tables-v1.json.gz: a job that is cut off in the middle of its work. When a format gets a new
 * version, add a fixture, and keep the old ones as they are:
 *
 *     npx esbuild test/released/make-stored-job.ts --bundle --platform=node --format=esm --packages=external \
 *       --alias:weirflow=./src/index.ts | node --input-type=module - test/fixtures/tables-v2.json.gz
 */
import { existsSync } from "node:fs";
import { Rig } from "../support/rig.js";
import { dumpPlatform, noise, STORED_AT, storedJob } from "./stored-job.js";

const file = process.argv[2];
if (!file || existsSync(file)) throw new Error("Name a file that does not exist yet.");

const rig = await Rig.of(storedJob(), { now: STORED_AT });
// Flushed, with a value that is too large for an item, and then handed to a new epoch.
await rig.sendAll(
  "events",
  [
    { key: "a", n: 1, at: 1, note: noise(42_000) },
    { key: "b", n: 10, at: 2 },
  ],
  { idempotencyKey: "first" },
);
await rig.perform({ kind: "rescale", parallelism: 3 });
// Only in the logs, and in a transaction that is prepared. One record is a dead letter.
await rig.sendAll("events", [
  { key: "a", n: 2, at: 3 },
  { n: 0, at: 3 },
]);
// In a source's log and unread, with a savepoint behind it that only the sources have acknowledged.
await rig.post("events", [{ key: "a", n: 4, at: 4 }], { partition: 0 });
await rig.runWithout("totals", "windows");
await rig.client.request({ kind: "savepoint" }, "pending");
await rig.runWithout("totals", "windows");
// Only in the inbox.
await rig.post("events", [{ key: "b", n: 20, at: 5, note: noise(6000) }], { partition: 1 });
await dumpPlatform(rig.platform, file);
