// One message of each kind that can be under way during an upgrade, each with the tables of a job that waits for it.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeArchive } from "../archive.mjs";
import { ingestEvent, serveBucket, sqsEvent } from "../jobs/aws-events.mjs";
import { ordersJob } from "../jobs/orders.mjs";
import { OBJECTS, ordersOf, REMINDER } from "../jobs/orders-input.mjs";
import { WAITING } from "../jobs/waiting.mjs";
import { deployedAs } from "../surface/stack.mjs";
import { startOrders } from "./memory-job.mjs";

const isControl = ({ operator, subtask }) => operator === null && subtask === 0;
const post = (job, fields, n = 0) => job.send({ partitionKey: "north", orders: ordersOf(n, fields).slice(0, 1) });

/** Each brings the job to where it needs its message, and gives that. */
const SCENES = {
  async "a task's doorbell"(job) {
    await post(job);
    return job.doorbell(({ operator, channel }) => operator === "orders" && channel === undefined);
  },
  async "a task's doorbell with a channel"(job) {
    await post(job);
    // The other subtask is rung too, but only for the watermark.
    return job.doorbell(({ operator, subtask, channel }) => operator === "totals" && subtask === 1 && channel > 0);
  },
  async "a task's alarm"(job) {
    await post(job, { remindIn: [REMINDER] });
    return job.alarm(({ operator }) => operator === "totals");
  },
  async "the coordinator's doorbell"(job) {
    await post(job);
    await job.run();
    const { location } = await job.perform({ kind: "savepoint" });
    const requests = [
      { kind: "checkpoint", full: true },
      { kind: "savepoint" },
      { kind: "rescale", parallelism: [["totals", 3]] },
      { kind: "stop", drain: false },
      { kind: "resume", parallelism: 1 },
      { kind: "restore", from: location, parallelism: 4, allowNonRestoredState: true },
      { kind: "dispose", location },
      { kind: "cancel" },
    ];
    // They are filed at one time, so their ids give the order.
    for (const [index, request] of requests.entries()) await job.client.request(request, `request-${index}`);
    return job.doorbell(isControl);
  },
  async "the news that a task has changed"(job) {
    await post(job);
    return job.doorbell(isControl, ({ changedAfter }) => changedAfter !== undefined);
  },
  async "the news that a task has given up"(job) {
    await post(job, { fails: true });
    return job.doorbell(isControl, ({ channel }) => channel !== undefined);
  },
  async "the coordinator's alarm"(job) {
    await post(job);
    return job.alarm(isControl);
  },
  async "the doorbell for maintenance"(job) {
    const isMaintenance = ({ operator, subtask }) => operator === null && subtask === 1;
    for (let n = 0; n < 8; n++) {
      await post(job, {}, n);
      await job.runWithout(isMaintenance);
      await job.client.request({ kind: "checkpoint" });
      await job.runWithout(isMaintenance);
    }
    return job.doorbell(isMaintenance);
  },
  async "a deploy's request to the coordinator"(job, build, options) {
    await post(job);
    await job.run();
    const { resolveJob, deployRequest } = await build.internals("resolveJob", "deployRequest");
    const request = deployRequest(resolveJob(ordersJob({ ...options, commit() {}, parallelism: 3 })));
    const event = { weirflow: { request, triggerId: "deploy" } };
    return { to: "coordinator", event };
  },
  async "a bucket's event in the ingest function's retry queue"() {
    const messageAttributes = { RequestID: { dataType: "String", stringValue: "request" } };
    return { to: "ingest", event: sqsEvent("retries", JSON.stringify(ingestEvent(OBJECTS[0])), { messageAttributes }) };
  },
};

export async function make(build, output) {
  const bucket = await serveBucket();
  try {
    const [messages, tables] = [{}, {}];
    for (const [kind, scene] of Object.entries(SCENES)) {
      const options = { ...WAITING[kind], bucketUrl: bucket.url };
      const job = await startOrders(build, options);
      messages[kind] = await scene(await withQueues(build, job), build, options);
      tables[kind] = await job.pack();
    }
    const deployed = await settingsOf(build, ordersJob({ commit() {}, bucketUrl: bucket.url }));
    writeFileSync(join(output, "messages.json"), `${JSON.stringify({ ...deployed, messages }, null, 2)}\n`);
    writeArchive(join(output, "messages-tables.json.gz"), tables);
  } finally {
    bucket.stop();
  }
}

/** Both methods run the job without a bell, and give that bell as SQS brings it to a function. */
async function withQueues(build, job) {
  const encodeBell = await build.internal("encodeBell");
  const { doorbells } = job.platform;
  return {
    ...job,
    async doorbell(isHeld, isWanted = isHeld) {
      await job.runWithout(isHeld);
      const bell = doorbells.take(isHeld).find(isWanted);
      assert(bell, `A bell was rung for which ${isWanted}`);
      const to = bell.operator === null ? "coordinator" : `operator ${bell.operator}`;
      return { to, event: sqsEvent("doorbells.fifo", encodeBell(bell)) };
    },
    async alarm(isWanted) {
      const alarms = [];
      doorbells.ringLater = async (bell) => void alarms.push(bell);
      await job.run();
      assert(alarms.some(isWanted), "The alarm was set");
      return { to: "alarm", event: sqsEvent("alarms", encodeBell(alarms.find(isWanted))) };
    },
  };
}

/** Each function's config variable, and what the template keeps for a rollback. */
async function settingsOf(build, job) {
  const plugin = await build.internals("readOptions", "deploymentOf", "jobFunctions", "environmentOf", "writeRelease");
  const { deployment, functions } = deployedAs(plugin, job);
  const entryOf = (fn) => [
    fn.operator ? `operator ${fn.operator.uid}` : fn.kind,
    plugin.environmentOf(deployment, fn, "123456789012").WEIRFLOW_CONFIG,
  ];
  const template = {};
  plugin.writeRelease(template, deployment);
  return { functions: Object.fromEntries(functions.map(entryOf)), template };
}
