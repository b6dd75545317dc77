import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { useCli } from "../cli/support.js";
import { eventually, kill9, saveJob, spawnDev, whenReady } from "../local/dev/support.js";
import { temporaryFolder } from "../platform/support.js";
import { ACCOUNTS, LEDGER_JOB, Ledger, SEED, seeded } from "./ledger.js";

const KILLS = Number(process.env.FAULT_KILLS ?? 4);
const SENDERS = 4;
const cli = useCli();

/** Senders that never repeat a request that was acknowledged, and repeat any other under the same key. */
class Load {
  /** Set while a process is up. */
  url: string | undefined;
  isEnding = false;
  acknowledged = 0;
  repeated = 0;
  readonly ledger = new Ledger();
  readonly #senders = Array.from({ length: SENDERS }, (_, sender) => this.#send(sender));

  async end() {
    this.isEnding = true;
    await Promise.all(this.#senders);
  }

  /** Each sender has accounts of its own, so that their order is defined. */
  async #send(sender: number) {
    const random = seeded(`sender ${sender}`);
    for (let request = 0; !this.isEnding; request++) {
      const records = Array.from({ length: Math.ceil(random() ** 3 * 1000) }, () => ({
        account: Math.floor((random() * ACCOUNTS) / SENDERS) * SENDERS + sender,
        amount: Math.ceil(random() * 1_000_000),
      }));
      const headers = { "Idempotency-Key": `${sender}-${request}`, "Partition-Key": String(sender) };
      while (!(await this.#post({ method: "POST", headers, body: JSON.stringify(records) }))) this.repeated++;
      for (const record of records) this.ledger.add(record);
      this.acknowledged++;
      await setTimeout(random() * 200);
    }
  }

  async #post(request: RequestInit) {
    while (this.url === undefined) await setTimeout(20, undefined, { ref: false });
    const response = await fetch(`${this.url}/sources/in/records`, request).catch(() => undefined);
    return response?.status === 202;
  }
}

test(`${KILLS} kills of weirflow dev under load lose and repeat nothing`, {
  timeout: 200_000 * (KILLS + 2),
}, async () => {
  const folder = await temporaryFolder();
  await saveJob(folder, LEDGER_JOB);
  const random = seeded("kills");
  const load = new Load();
  onTestFinished(() => {
    load.url = undefined;
  });
  const start = () => spawnDev(cli, folder, "data", "--quiet");
  let startMs = 0;
  let whileStarting = 0;

  for (let kill = 0; kill < KILLS; kill++) {
    const startedAt = Date.now();
    const dev = start();
    if (kill % 4 === 2) {
      whileStarting++;
      await setTimeout(random() * startMs);
    } else {
      const { url } = await whenReady(dev);
      startMs = Date.now() - startedAt;
      const before = load.acknowledged;
      load.url = url;
      await eventually(() => expect(load.acknowledged).toBeGreaterThan(before + 2 * SENDERS));
      // The kill often finds one of these half done.
      const [method, path] = kill % 2 ? ["POST", "savepoints"] : ["PATCH", `rescaling?parallelism=${1 + (kill % 3)}`];
      expect((await fetch(`${url}/jobs/ledger/${path}`, { method })).ok).toBe(true);
      await setTimeout(random() ** 2 * startMs);
    }
    load.url = undefined;
    expect(dev.child.exitCode, dev.output.stderr).toBeNull();
    await kill9(dev);
  }

  const { url, get } = await whenReady(start());
  load.url = url;
  await load.end();
  await eventually(async () => {
    const { state, operation, vertices } = await get("/jobs/ledger");
    expect([state, operation, vertices.filter(({ backlog }) => backlog > 0)]).toEqual(["RUNNING", undefined, []]);
  });
  const { digests, sums, records } = load.ledger;
  const stored = (path: string, expected: number[]) =>
    Promise.all(
      expected.map(async (_, key) => (await get(`/jobs/ledger/state/${path}?key=${key}&keyType=number`)).value),
    );
  await eventually(async () => expect(await stored("branches/sum", sums)).toEqual(sums));
  expect(await stored("accounts/digest", digests)).toEqual(digests);
  const { counts, latest } = await get("/jobs/ledger/checkpoints");
  expect(counts.completed).toBeGreaterThan(0);
  // On a slow machine, each of the rescales may overtake a checkpoint.
  expect(counts.failed).toBeLessThanOrEqual(Math.ceil(KILLS / 4));
  if (counts.failed > 0) expect(latest.failed.failure_message).toBe("A rescale has overtaken it.");
  const { acknowledged, repeated } = load;
  console.log(JSON.stringify({ seed: SEED, kills: KILLS, whileStarting, records, acknowledged, repeated, counts }));
});
