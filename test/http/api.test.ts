import { describe, expect, test } from "vitest";
import { defineJob, sinks, sources, valueState, windows } from "weirflow";
import { counter, keyed, START, serveJob } from "./support.js";

const TRIGGER = "0123456789abcdef0123456789abcdef";
const vertex = (details, uid) => details.vertices.find(({ name }) => name === uid);

describe("the job", () => {
  test("is found by its id or its name, with or without /v1", async () => {
    const { get, call } = await serveJob();
    const { jobs } = await get("/jobs");
    expect(jobs).toEqual([{ id: expect.stringMatching(/^[0-9a-f]{32}$/), status: "RUNNING" }]);
    expect(await get(`/v1/jobs/${jobs[0].id}`)).toEqual(await get("/jobs/counter"));
    expect(await get("/jobs/counter/status")).toEqual({ status: "RUNNING" });
    expect((await get("/v1/jobs/overview")).jobs).toMatchObject([
      { jid: jobs[0].id, name: "counter", "start-time": START, "end-time": -1, tasks: { total: 5, running: 5 } },
    ]);
    expect(await call("GET", "/jobs/other")).toEqual({
      status: 404,
      body: { errors: [expect.stringContaining('The one here is "counter"')] },
    });
    expect((await call("GET", "/jars")).status).toBe(404);
  });

  test("is not listed before it has started", async () => {
    const { get, call } = await serveJob(counter(), { start: false });
    expect([await get("/jobs"), await get("/jobs/overview")]).toEqual([{ jobs: [] }, { jobs: [] }]);
    expect((await call("GET", "/jobs/counter")).status).toBe(404);
  });

  test("shows its graph in flow order, with counts, backlog and lag", async () => {
    const { get, send, call, clock } = await serveJob();
    await send([...keyed("a", "b", "a"), {}]);
    await call("POST", "/sources/in/records", keyed("c"));
    clock.time += 700;
    const details = await get("/jobs/counter");
    expect(details.vertices).toMatchObject([
      { name: "in", connector: "http", metrics: { "read-records": 4 }, deadLetters: 1, backlog: 1, lagMs: 700 },
      { name: "count", parallelism: 2, metrics: { "read-records": 3, "write-records": 3 }, watermark: null },
      { name: "out", type: "sink", status: "RUNNING", failure: null, backlog: 0, lagMs: 0 },
    ]);
    expect(details.plan.nodes[1].inputs).toMatchObject([{ id: details.vertices[0].id, ship_strategy: "HASH" }]);
  });

  test("counts a record that goes to two operators as one out", async () => {
    const job = defineJob({ name: "fork" }, (job) => {
      const even = job.source("in", sources.http<number>()).filter((n) => n % 2 === 0);
      even.sink("left", sinks.log());
      even.keyBy(String).sink("right", sinks.log());
    });
    const { get, send } = await serveJob(job);
    await send([1, 2, 4]);
    expect(vertex(await get("/jobs/fork"), "in").metrics).toMatchObject({ "read-records": 3, "write-records": 2 });
  });

  test("has lag only where a record waits, though other subtasks leave entries unread", async () => {
    const { get, send, clock } = await serveJob(counter({ restart: { strategy: "fixed-delay", delay: "1h" } }));
    const count = async () => (await get("/jobs/counter")).vertices[1];
    await send(keyed("a"));
    clock.time += 700;
    expect(await count()).toMatchObject({ backlog: 1, lagMs: 0 });
    await send([{ key: "a", fail: true }]);
    clock.time += 300;
    expect(await count()).toMatchObject({ status: "FAILED", lagMs: 300 });
  });

  test("shows the watermark that a source sends, and none of the state that the engine keeps for it", async () => {
    const job = defineJob({ name: "times", parallelism: 2 }, (job) => {
      const times = job.source("in", sources.http<number>({ partitions: 2 }));
      times.sink("untimed", sinks.log());
      times.withEventTime((time) => time, { maxDelay: 10, idleAfter: 1000 }).sink("timed", sinks.log());
    });
    const { get, send, clock, host } = await serveJob(job);
    const watermarks = async () =>
      Object.fromEntries((await get("/jobs/times")).vertices.map(({ name, watermark }) => [name, watermark]));
    expect(await watermarks()).toEqual({ in: null, timed: null, untimed: null });
    await send([250], { "Idempotency-Key": "once" });
    // The subtask whose partition is silent holds it back until that is idle.
    expect((await watermarks()).in).toBeNull();
    clock.time += 1000;
    await host.runUntilIdle();
    expect(await watermarks()).toEqual({ in: 239, timed: 239, untimed: null });
    expect(vertex(await get("/jobs/times"), "in").states).toEqual([]);
  });

  test("names its sinks when the output of another is asked for", async () => {
    const { call } = await serveJob();
    expect(await call("GET", "/jobs/counter/output?sink=count")).toEqual({
      status: 404,
      body: { errors: ['The job has no sink "count". Its sinks are "out".'] },
    });
  });

  test("shows watermarks, late records and a key's open windows", async () => {
    const job = defineJob({ name: "sums" }, (job) => {
      job
        .source("in", sources.http<number>())
        .withEventTime((time) => time, { maxDelay: 0 })
        .keyBy(() => "k")
        .window(windows.tumbling(100))
        .reduce("sum", (a, b) => a + b)
        .sink("out", sinks.log());
    });
    const { get, send } = await serveJob(job);
    await send([250, 260]);
    await send([5]);
    const sum = vertex(await get("/jobs/sums"), "sum");
    expect(sum).toMatchObject({ watermark: 259, lateRecords: 1 });
    const answers = await Promise.all(sum.states.map(({ name }) => get(`/jobs/sums/state/sum/${name}?key=k`)));
    expect(answers.flatMap(({ namespaces }) => namespaces)).toContainEqual({
      namespace: "[200, 300)",
      value: { content: 510 },
    });
  });
});

describe("state", () => {
  test("comes with its timers and expiry", async () => {
    const { get, send, clock } = await serveJob();
    await send([{ key: "a/b?c", remind: START + 5000, note: "hi" }]);
    expect(await get("/jobs/counter/state/count/total?key=a%2Fb%3Fc")).toEqual({
      ...{ key: "a/b?c", value: 1, expiresAt: START + 3_600_000, namespaces: [], truncated: false },
      timers: [{ domain: "processing", time: START + 5000 }],
    });
    expect((await get("/jobs/counter/state/count/notes?key=a%2Fb%3Fc")).value).toEqual([["2", "hi"]]);
    clock.time += 3_600_000;
    expect((await get("/jobs/counter/state/count/total?key=a%2Fb%3Fc")).value).toBeNull();
  });

  test("is found for keys of every type, and keyType tells two spellings apart", async () => {
    const { get, send, total } = await serveJob();
    await send(keyed(7, 7, "7", 8, true, ["x", 1], ""));
    expect(await Promise.all(["7", "8", "true", '["x",1]', "", "9"].map(total))).toEqual([1, 1, 1, 1, 1, null]);
    expect(await get("/jobs/counter/state/count/total?key=7&keyType=number")).toMatchObject({ key: 7, value: 2 });
  });

  test.each([
    ["cont/total?key=a", 404, '"in", "count", "out"'],
    ["count/totl?key=a", 404, '"notes", "total"'],
    ["in/seen?key=a", 404, "is a source, and has no keyed state"],
    ["count/total", 400, "?key=K"],
    ["count/total?key=a&keyType=number", 400, "is no number"],
  ])("%s is refused", async (path, status, hint) => {
    const { call } = await serveJob();
    const answer = await call("GET", `/jobs/counter/state/${path}`);
    expect(answer).toEqual({ status, body: { errors: [expect.stringContaining(hint)] } });
  });

  test("is found under names that hold slashes, whether or not those arrive encoded", async () => {
    const job = defineJob({ name: "a job" }, (job) => {
      job
        .source("in/put", sources.http())
        .keyBy(() => "k")
        .process("a/b", { state: { "c/d%": valueState() }, onRecord: (value, ctx) => ctx.state["c/d%"].update(value) })
        .sink("out", sinks.log());
    });
    const { call, get, host } = await serveJob(job);
    for (const [uid, names, value] of [
      ["in%2Fput", "a%2Fb/c%2Fd%25", 1],
      ["in/put", "a/b/c/d%25", 2],
    ]) {
      await call("POST", `/sources/${uid}/records`, [value]);
      await host.runUntilIdle();
      expect((await get(`/jobs/a%20job/state/${names}?key=k`)).value).toBe(value);
    }
  });

  test("that Lambda could not return is refused with a way to read it", async () => {
    const { call, send } = await serveJob();
    await send([{ key: "a", note: "x".repeat(3_000_000) }]);
    const answer = await call("GET", "/jobs/counter/state/count/notes?key=a");
    expect(answer).toEqual({ status: 422, body: { errors: [expect.stringContaining("weirflow inspect")] } });
  });
});

describe("savepoints and checkpoints", () => {
  test("a savepoint is polled as in Flink, and a repeated triggerId takes no second one", async () => {
    const { call, get, host, send } = await serveJob();
    await send(keyed("a"));
    const body = { "target-directory": null, "cancel-job": false, formatType: "CANONICAL", triggerId: TRIGGER };
    const ask = () => call("POST", "/v1/jobs/counter/savepoints", body);
    expect(await ask()).toEqual({ status: 202, body: { "request-id": TRIGGER } });
    expect(await get(`/jobs/counter/savepoints/${TRIGGER}`)).toEqual({
      status: { id: "IN_PROGRESS" },
      operation: null,
    });
    await host.runUntilIdle();
    await ask();
    await host.runUntilIdle();
    const { status, operation } = await get(`/jobs/counter/savepoints/${TRIGGER}`);
    expect(status.id).toBe("COMPLETED");
    expect((await get("/jobs/counter/savepoints")).savepoints).toMatchObject([{ location: operation.location }]);
    expect((await get("/jobs/counter/checkpoints")).latest.savepoint).toMatchObject({
      external_path: operation.location,
      is_savepoint: true,
    });
    expect((await call("GET", `/jobs/counter/checkpoints/${TRIGGER}`)).status).toBe(404);
    expect((await call("POST", "/jobs/counter/stop", { triggerId: TRIGGER })).status).toBe(400);
  });

  test("a failed operation is COMPLETED, with its cause under Flink's two spellings", async () => {
    const { call, get, host, perform } = await serveJob();
    await perform("POST", "/jobs/counter/stop");
    for (const [route, field] of [
      ["savepoints", "failure-cause"],
      ["checkpoints", "failureCause"],
    ]) {
      const { body } = await call("POST", `/jobs/counter/${route}`);
      await host.runUntilIdle();
      expect(await get(`/jobs/counter/${route}/${body["request-id"]}`)).toMatchObject({
        status: { id: "COMPLETED" },
        operation: { [field]: { "stack-trace": expect.stringContaining("The job is FINISHED") } },
      });
    }
  });

  test("the history, the details and the settings are Flink's", async () => {
    const { call, get, host, send, perform } = await serveJob(counter({ checkpoints: { timeout: "30s" } }));
    await send(keyed("a", "b"));
    await perform("POST", "/jobs/counter/checkpoints", { checkpointType: "FULL" });
    await send(keyed("c"));
    await call("POST", "/jobs/counter/checkpoints");
    await host.step();
    expect((await get("/jobs/counter/checkpoints")).history[0]).toMatchObject({ id: 2, className: "in_progress" });
    expect((await get("/jobs/counter")).operation).toMatchObject({ kind: "checkpoint" });
    const { id } = vertex(await get("/jobs/counter"), "count");
    const subtasks = async () => (await get(`/jobs/counter/checkpoints/details/2/subtasks/${id}`)).subtasks;
    expect(await subtasks()).toMatchObject([{ status: "pending_or_failed" }, { status: "pending_or_failed" }]);
    await host.runUntilIdle();

    const { counts, history, latest, summary } = await get("/jobs/counter/checkpoints");
    expect(counts).toEqual({ restored: 0, total: 2, in_progress: 0, completed: 2, failed: 0 });
    expect(history).toMatchObject([
      { id: 2, status: "COMPLETED", discarded: false, num_acknowledged_subtasks: 5 },
      { id: 1, discarded: true },
    ]);
    const sizes = history.map(({ state_size }) => state_size);
    expect(summary.state_size).toMatchObject({ min: Math.min(...sizes), max: Math.max(...sizes) });
    const part = (await get("/jobs/counter/checkpoints/details/2")).tasks[id];
    expect(part.num_acknowledged_subtasks).toBe(2);
    expect(part.state_size).toBeGreaterThan(0);
    expect(part.state_size).toBeLessThanOrEqual(latest.completed.state_size);
    expect(await subtasks()).toMatchObject([{ status: "completed" }, { status: "completed" }]);
    expect((await call("GET", "/jobs/counter/checkpoints/details/3")).status).toBe(404);
    expect(await get("/jobs/counter/checkpoints/config")).toMatchObject({
      ...{ mode: "exactly_once", interval: 60_000, timeout: 30_000, state_backend: "dynamodb" },
      externalization: { enabled: true, delete_on_cancellation: false },
    });
  });

  test("a disposal answers 200, and removes the savepoint", async () => {
    const { call, get, host, perform } = await serveJob();
    const { location } = await perform("POST", "/jobs/counter/savepoints");
    const asked = await call("POST", "/savepoint-disposal", { "savepoint-path": location });
    expect(asked.status).toBe(200);
    await host.runUntilIdle();
    const disposal = await get(`/savepoint-disposal/${asked.body["request-id"]}`);
    expect(disposal).toEqual({ status: { id: "COMPLETED" }, operation: {} });
    expect((await get("/jobs/counter/savepoints")).savepoints).toEqual([]);
    const restore = await perform("POST", "/jobs/counter/restore", { savepointPath: location });
    expect(restore["failure-cause"].message).toContain("There is no snapshot");
  });
});

describe("operating", () => {
  test("input that arrives while the job is stopped, rescaled and restored counts once", async () => {
    const { get, send, perform, total } = await serveJob();
    const parallelism = async () => vertex(await get("/jobs/counter"), "count").parallelism;
    await send(keyed("a"));
    const { location } = await perform("POST", "/jobs/counter/stop", { drain: false });
    await send(keyed("a"));
    expect([await get("/jobs/counter/status"), await total("a")]).toEqual([{ status: "FINISHED" }, 1]);

    await perform("POST", "/jobs/counter/resume", { parallelism: { count: 7 } });
    expect([await parallelism(), await total("a")]).toEqual([7, 2]);
    await perform("PATCH", "/jobs/counter/rescaling?parallelism=3");
    await send(keyed("a"));
    expect([await parallelism(), await total("a")]).toEqual([3, 3]);
    await perform("POST", "/jobs/counter/restore", { savepointPath: location, parallelism: 1 });
    expect([await parallelism(), await total("a")]).toEqual([1, 3]);
    expect((await get("/jobs/counter/checkpoints")).latest.restored).toMatchObject({ external_path: location });
  });

  test("resource requirements can be read, changed and put back", async () => {
    const { call, get, host } = await serveJob();
    const { id } = vertex(await get("/jobs/counter"), "count");
    const requirements = await get("/jobs/counter/resource-requirements");
    requirements[id].parallelism.upperBound = 5;
    const put = await call("PUT", "/jobs/counter/resource-requirements", requirements);
    expect(put.status).toBe(200);
    await host.runUntilIdle();
    expect(await get("/jobs/counter/resource-requirements")).toEqual(requirements);
    expect((await get(`/jobs/counter/rescaling/${put.body["request-id"]}`)).status.id).toBe("COMPLETED");
  });

  test("cancelling has Flink's status codes", async () => {
    const { call, get, host } = await serveJob();
    expect((await call("PATCH", "/jobs/counter?mode=stop")).status).toBe(308);
    expect((await call("PATCH", "/jobs/counter?mode=cancel")).status).toBe(202);
    await host.runUntilIdle();
    expect((await get("/jobs/counter")).state).toBe("CANCELED");
    expect((await call("PATCH", "/jobs/counter")).status).toBe(202);

    const stopped = await serveJob();
    await stopped.perform("POST", "/jobs/counter/stop");
    expect((await stopped.call("PATCH", "/jobs/counter")).status).toBe(409);
  });

  test.each([
    ["POST", "/savepoints", "{", "is not JSON"],
    ["POST", "/savepoints", [], "must be a JSON object"],
    ["POST", "/savepoints", { targetDirectory: "x" }, '"target-directory"'],
    ["POST", "/savepoints", { triggerId: "start-1-0" }, "32 hexadecimal digits"],
    ["POST", "/stop", { drain: "yes" }, "true or false"],
    ["POST", "/checkpoints", { checkpointType: "ALL" }, '"CONFIGURED"'],
    ["POST", "/restore", {}, '"savepointPath"'],
    ["POST", "/resume", { parallelism: 129 }, "maximum parallelism of 128"],
    ["POST", "/resume", { parallelism: { cont: 2 } }, '"count"'],
    ["PATCH", "/rescaling?parallelism=two", undefined, "whole number"],
    ["PUT", "/resource-requirements", { cont: {} }, '"count"'],
    ["PUT", "/resource-requirements", { count: { parallelism: { lowerBound: 3, upperBound: 2 } } }, "lowerBound"],
  ])("%s %s with %j is refused at once", async (method, path, body, hint) => {
    const { call, host } = await serveJob();
    const answer = await call(method, `/jobs/counter${path}`, body);
    expect(answer).toEqual({ status: 400, body: { errors: [expect.stringContaining(hint)] } });
    expect(await host.step()).toBe(false);
  });

  test("a function says plainly that it has no meter and no output", async () => {
    const { call } = await serveJob();
    for (const route of ["cost", "output"]) expect((await call("GET", `/jobs/counter/${route}`)).status).toBe(501);
  });
});

describe("failures", () => {
  test("an exception names its operator, key and record, and a resume goes on from it", async () => {
    const faults = { on: true };
    const restart = { strategy: "fixed-delay", attempts: 1, delay: 0 };
    const { get, send, perform, total } = await serveJob(counter({ restart }, faults));
    await send([{ key: "a" }, { key: "b", fail: true }]);
    const failure = { operator: "count", key: '"b"', recordId: expect.any(String), error: { message: "told to fail" } };
    const details = await get("/jobs/counter");
    expect(details).toMatchObject({ state: "FAILED", error: expect.stringContaining("told to fail") });
    expect(vertex(details, "count")).toMatchObject({ status: "FAILED", failure });

    const history = async (query) => (await get(`/jobs/counter/exceptions${query}`)).exceptionHistory;
    expect(await history("?failureLabelFilter=operator:count")).toMatchObject({
      entries: [2, 1].map((attempt) => ({ ...failure, attempt, exceptionName: "RangeError" })),
      truncated: false,
    });
    expect(await history("?maxExceptions=1")).toMatchObject({ entries: [{ failureLabels: {} }], truncated: true });

    faults.on = false;
    await perform("POST", "/jobs/counter/resume");
    expect([await total("a"), await total("b")]).toEqual([1, 1]);
  });

  test("dead letters come in pages that Lambda can return", async () => {
    const { get, send } = await serveJob();
    const sizes = [1, 1_500_000, 1_500_000, 3_000_000, 2];
    for (const size of sizes) await send([{ text: "x".repeat(size) }]);
    const pages = [];
    for (let offset = 0; offset !== null; ) {
      const page = await get(`/jobs/counter/dead-letters?order=oldest-first&offset=${offset}`);
      pages.push(page.deadLetters.map((letter) => (letter.truncated ? "cut" : letter.value.text.length)));
      offset = page.next;
    }
    expect(pages).toEqual([[1, 1_500_000], [1_500_000], ["cut"], [2]]);
    expect(await get("/jobs/counter/dead-letters?limit=1")).toMatchObject({
      deadLetters: [{ operator: "in", value: { text: "xx" }, error: { message: expect.stringContaining("key") } }],
      next: 1,
    });
  });
});
