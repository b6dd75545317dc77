// A project whose `weirflow dev` is killed in the middle of its work.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { DynamoDBClient, paginateScan } from "@aws-sdk/client-dynamodb";
import { packFolder, writeArchive } from "../archive.mjs";
import { headersOf } from "../jobs/aws-events.mjs";
import { ACCOUNTS, REQUESTS } from "../jobs/orders-input.mjs";
import { checkCutOff } from "./cut-off.mjs";

const PATIENCE_MS = 60_000;

export async function make(build, output) {
  const project = mkdtempSync(join(tmpdir(), "weirflow-"));
  try {
    cpSync(join(import.meta.dirname, "../jobs/orders-on-disk.mjs"), join(project, "job.ts"));
    cpSync(join(import.meta.dirname, "../jobs/orders.mjs"), join(project, "orders.mjs"));
    await runAndKill(build, project);
    rmSync(join(project, "data/bundles"), { recursive: true });
    // Packed first, because opening the tables changes their files.
    const files = packFolder(project);
    await check(build, project);
    writeArchive(join(output, "dev-folder.json.gz"), files);
  } finally {
    rmSync(project, { recursive: true });
  }
}

async function runAndKill(build, project) {
  const args = [build.command, "dev", "job.ts", "--port", "0", "--data-dir", "data", "--quiet"];
  const dev = spawn(process.execPath, args, { cwd: project, stdio: ["ignore", "ignore", "pipe"] });
  const exited = once(dev, "exit");
  let said = "";
  dev.stderr.setEncoding("utf8").on("data", (text) => {
    said += text;
  });
  async function until(what, check) {
    for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await setTimeout(50)) {
      const result = await check();
      if (result) return result;
    }
    throw new Error(`Waited in vain until ${what}. weirflow dev said:\n${said}`);
  }

  let repair;
  try {
    const url = await until("it listens", () => / at (http:\S+)\n/.exec(said)?.[1]);
    repair = await cutOff(project, url, until, () => said);
  } finally {
    dev.kill("SIGKILL");
    await exited;
  }
  repair();
}

/** Gives the function that takes away what holds the job. */
async function cutOff(project, url, until, said) {
  async function call(path, init) {
    const response = await fetch(url + path, init);
    assert(response.ok, `${path} answers ${response.status}`);
    return response.json();
  }
  const get = (path) => call(`/jobs/orders${path}`);
  const ask = async (path) => (await call(`/jobs/orders${path}`, { method: "POST" }))["request-id"];
  async function send(stage) {
    for (const sent of REQUESTS[stage]) {
      const init = { method: "POST", headers: headersOf(sent), body: JSON.stringify(sent.orders) };
      await call("/sources/orders/records", init);
    }
  }
  const vertex = async (name) => (await get("")).vertices.find((each) => each.name === name);
  const count = (...stages) => stages.flatMap((stage) => REQUESTS[stage]).length * ACCOUNTS.length;
  const hasRead = (name, records) =>
    until(`${name} has read ${records}`, async () => (await vertex(name)).metrics["read-records"] === records);
  const paused = (operator) => join(project, `${operator}.paused`);

  await send("committed");
  await hasRead("ledger", count("committed"));
  for (const path of ["/savepoints", "/checkpoints"]) {
    const id = await ask(path);
    await until(`${path} has ended`, async () => (await get(`/operations/${id}`)).operation);
  }
  await until("the ledger is committed", () => committedIn(project).length === count("committed"));
  await send("prepared");
  await hasRead("ledger", count("committed", "prepared"));

  writeFileSync(paused("totals"), "");
  await ask("/checkpoints");
  const { id } = await until("it has begun", async () =>
    (await get("/checkpoints")).history.find(({ status }) => status === "IN_PROGRESS"),
  );
  const hasAcknowledged = (name) =>
    until(`${name} has acknowledged`, async () => {
      const task = (await get(`/checkpoints/details/${id}`)).tasks[(await vertex(name)).id];
      return task.num_acknowledged_subtasks === task.num_subtasks;
    });
  for (const name of ["orders", "sums"]) await hasAcknowledged(name);
  await send("logged");
  await hasRead("sums", count("committed", "prepared", "logged"));
  await until("both dead letters are there", async () => JSON.stringify(await get("/dead-letters")).includes("logged"));

  // With a file in the place of the delta files' folder, a flush gets as far as writing its items.
  const shared = join(project, "data/blobs/checkpoints", (await get("")).jid, "shared");
  renameSync(shared, `${shared}.aside`);
  writeFileSync(shared, "");
  rmSync(paused("totals"));
  await until("a flush has failed", () => said().includes("totals"));
  await hasAcknowledged("ledger");

  writeFileSync(paused("orders"), "");
  await send("unread");
  return () => {
    for (const file of [paused("orders"), shared]) rmSync(file);
    renameSync(`${shared}.aside`, shared);
  };
}

function committedIn(project) {
  const ledger = join(project, "ledger");
  const read = (name) => JSON.parse(readFileSync(join(ledger, name), "utf8") || "[]");
  return existsSync(ledger) ? readdirSync(ledger).flatMap(read) : [];
}

async function check(build, project) {
  const { startEmulators, FolderBlobs } = await build.internals("startEmulators", "FolderBlobs");
  const emulators = await startEmulators({ tableFolder: join(project, "data/tables") });
  const { region, credentials, endpoints } = emulators.config;
  const client = new DynamoDBClient({ region, credentials, endpoint: endpoints.dynamodb });
  const DynamoTable = await build.internal("DynamoTable");
  async function itemsOf(TableName) {
    const keys = [];
    for await (const { Items } of paginateScan({ client }, { TableName })) {
      keys.push(...Items.map(({ pk, sk }) => ({ partition: pk.S, sort: sk.S })));
    }
    return new DynamoTable(client, TableName, await build.internal("systemClock")).getMany(keys);
  }
  try {
    const blobs = new FolderBlobs(join(project, "data/blobs"));
    const stored = { logItems: await itemsOf("dev-log"), stateItems: await itemsOf("dev-state"), blobs };
    await checkCutOff(build, stored, committedIn(project), [REQUESTS]);
  } finally {
    client.destroy();
    await emulators.stop();
  }
}
