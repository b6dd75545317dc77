import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readSnapshot } from "weirflow/snapshots";
import { useCli } from "../cli/support.js";
import { eventually, SLOW, spawnDev, whenReady } from "../local/dev/support.js";
import { collect, temporaryFolder } from "../platform/support.js";
import { readArchive, unpackFolder } from "./archive.mjs";
import { headersOf } from "./jobs/aws-events.mjs";
import { ACCOUNTS, NEW_REQUESTS, REQUESTS } from "./jobs/orders-input.mjs";
import { byAccount, resultOf } from "./orders-model.js";
import { fixtureOf, RELEASES } from "./releases.js";

// This runs on the real clock. The keys and the totals last for a century, and one timer of each account is overdue.
// The pending checkpoint has timed out unless the fixture is minutes old, and the result is the same either way.

const SENT = Object.values(REQUESTS).flat();
const MORE = [...SENT.filter(({ idempotencyKey }) => idempotencyKey), ...NEW_REQUESTS, ...NEW_REQUESTS];

const cli = useCli();

test.each(RELEASES)("the data folder in which %s was killed goes on to the exact result", SLOW, async (release) => {
  const project = await temporaryFolder();
  unpackFolder(readArchive(fixtureOf(release, "dev-folder.json.gz")), project);
  const dev = await whenReady(spawnDev(cli, project));
  const get = (path) => dev.get(`/jobs/orders${path}`);
  const stateOf = (account) => get(`/state/totals/total?key=${account}`);

  for (const sent of MORE) {
    expect((await dev.call("POST", "/sources/orders/records", sent.orders, headersOf(sent))).status).toBe(202);
  }
  for (const account of ACCOUNTS) await eventually(async () => expect((await stateOf(account)).timers).toHaveLength(1));
  const id = (await dev.call("POST", "/jobs/orders/stop", { drain: true })).body["request-id"];
  await eventually(async () => expect((await get(`/operations/${id}`)).operation).not.toBeNull());

  const ledger = join(project, "ledger");
  expect({
    totals: await byAccount(async (account) => (await stateOf(account)).value),
    ledger: readdirSync(ledger)
      .flatMap((name) => JSON.parse(readFileSync(join(ledger, name), "utf8")))
      .sort(),
    deadLetters: (await get("/dead-letters")).deadLetters.map(({ value }) => value.id).sort(),
  }).toEqual(resultOf([...SENT, ...MORE]));

  const oldest = await readSnapshot((await get("/savepoints")).savepoints.at(-1).location);
  const saved = (await collect(oldest.entries({ state: "total" }))).map(({ key, value }) => [key, value]);
  expect(Object.fromEntries(saved)).toEqual(resultOf(REQUESTS.committed).totals);
});
