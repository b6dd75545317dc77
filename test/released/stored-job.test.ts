import { join } from "node:path";
import { expect, test } from "vitest";
import { MINUTE, Rig } from "../support/rig.js";
import { loadPlatform, noise, STORED_AT, storedJob } from "./stored-job.js";

// Users' tables and buckets hold what these do. If this fails, fix the code: never make a fixture again.

test.each(["tables-v1.json.gz"])("the job that %s holds goes on where it was cut off", async (name) => {
  const committed = [];
  const rig = new Rig(storedJob(committed), { now: STORED_AT });
  await loadPlatform(rig.platform, join(import.meta.dirname, "../fixtures", name));

  await rig.setTime(STORED_AT);
  await rig.send("events", { key: "a", n: 1000, at: 6 }, { idempotencyKey: "first" });
  const { outcome } = await rig.client.operation("pending");
  await rig.setTime(STORED_AT + MINUTE);
  await rig.finish();

  expect(committed.sort()).toEqual(["a timer", "a=3", "a=7", "b timer", "b=30"]);
  expect(
    rig
      .output("counts")
      .map(({ key, value }) => `${key}:${value}`)
      .sort(),
  ).toEqual(["a:3", "b:2"]);
  expect(await rig.state("totals", "notes", "a")).toEqual(new Map([[1, noise(42_000)]]));
  expect(await rig.deadLetters()).toMatchObject([{ operator: "events", value: { n: 0, at: 3 } }]);

  await rig.perform({ kind: "restore", from: outcome.location });
  expect(await rig.state("totals", "notes", "b")).toEqual(new Map([[20, noise(6000)]]));
  await rig.setTime(STORED_AT + 24 * 60 * MINUTE);
  expect(await rig.state("totals", "total", "a")).toBeUndefined();
});
