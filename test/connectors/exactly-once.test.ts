import { DeleteObjectsCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { defineJob, type Sink, sinks, sources } from "weirflow";
import { times } from "../platform/support.js";
import { ascending, start } from "./engine.js";
import { useServices } from "./services.js";

const services = useServices();

const writing = (sink: Sink<number>, parallelism = 1) =>
  defineJob({ name: "write", parallelism }, (job) => {
    job
      .source("in", sources.http<number>())
      .keyBy((n) => n)
      .sink("out", sink);
  });

type Engine = Awaited<ReturnType<typeof start>>;

/** The sink's function dies after it has written a batch and before the batch's entry is in its log. */
async function sendAndDie(engine: Engine, values: number[], hasWritten: () => Promise<boolean>) {
  const { logTable } = engine.platform;
  const put = logTable.put.bind(logTable);
  const spy = vi.spyOn(logTable, "put").mockImplementation(async (...args) => {
    if (await hasWritten()) throw new Error("Killed");
    return put(...args);
  });
  await expect(engine.send("in", values)).rejects.toThrow("Killed");
  spy.mockRestore();
  await engine.host.runUntilIdle();
}

describe("sinks.s3", () => {
  async function setUp(parallelism = 1) {
    const bucket = await services.bucket();
    const engine = await start(writing(sinks.s3({ bucket: bucket.name, prefix: "out" }), parallelism));
    return { bucket, engine, pending: () => bucket.keys("_weirflow-pending/"), published: () => bucket.values("out/") };
  }

  /** Fails the first request that matches, before or after it takes effect. */
  function failOnce(matches: (command: { input: { Key?: string } }) => boolean, lands: boolean) {
    const send = S3Client.prototype.send;
    const spy = vi.spyOn(S3Client.prototype, "send").mockImplementation(async function (this: S3Client, command) {
      if (!matches(command)) return send.call(this, command);
      spy.mockRestore();
      if (lands) await send.call(this, command);
      throw new Error("Timed out");
    });
    onTestFinished(() => spy.mockRestore());
  }

  test("the batches of a checkpoint appear as one file when it completes", async () => {
    const { bucket, engine, pending, published } = await setUp();
    for (const values of [[1, 2], [3], [4, 5]]) await engine.send("in", values);
    expect(await published()).toEqual([]);
    await engine.perform({ kind: "checkpoint" });
    expect(await bucket.keys()).toEqual([expect.stringMatching(/^out\/part-\d{8}T\d{9}Z-0-[0-9a-f]{32}\.jsonl$/)]);
    expect(await published()).toEqual([1, 2, 3, 4, 5]);
    await engine.perform({ kind: "checkpoint" });
    expect(await bucket.keys()).toHaveLength(1);
    expect(await pending()).toEqual([]);
  });

  test("a batch whose function died is published once", async () => {
    const { engine, pending, published } = await setUp();
    await sendAndDie(engine, [1, 2], async () => (await pending()).length > 0);
    expect(await pending()).toHaveLength(2);
    await engine.perform({ kind: "checkpoint" });
    expect(await published()).toEqual([1, 2]);
  });

  const isPut = (prefix: string) => (command) =>
    command instanceof PutObjectCommand && command.input.Key!.startsWith(prefix);
  const isDelete = (command) => command instanceof DeleteObjectsCommand;
  test.each([
    ["the put of a pending object", isPut("_weirflow"), true],
    ["the put of the file", isPut("out/"), false],
    ["the reply to the put of the file", isPut("out/"), true],
    ["the removal of the pending objects", isDelete, false],
    ["the reply to that removal", isDelete, true],
  ])("losing %s changes nothing", async (_, matches, lands) => {
    const { engine, pending, published } = await setUp();
    await engine.send("in", [1]);
    failOnce(matches, lands);
    await engine.send("in", [2, 3]);
    // A checkpoint waits for a sink that is failing.
    await engine.host.perform({ kind: "checkpoint" });
    expect(await engine.failures()).toEqual(["Timed out"]);
    await engine.wait(2000);
    await engine.perform({ kind: "checkpoint" });
    expect(await engine.failures()).toEqual([]);
    expect(ascending(await published())).toEqual([1, 2, 3]);
    expect(await pending()).toEqual([]);
  });

  test("a restore at another parallelism publishes what its checkpoint had not, and nothing twice", async () => {
    const { engine, published } = await setUp(2);
    await engine.send(
      "in",
      times(20, (n) => n),
    );
    failOnce(isPut("out/"), false);
    const { location } = await engine.perform({ kind: "checkpoint" });
    expect((await published()).length).toBeLessThan(20);
    await engine.send(
      "in",
      times(20, (n) => n + 20),
    );

    await engine.perform({ kind: "restore", from: location!, parallelism: 3 });
    await engine.perform({ kind: "checkpoint" });
    expect(ascending(await published())).toEqual(times(40, (n) => n));
  });

  test("a savepoint restores after its files were moved away, and does not bring them back", async () => {
    const { bucket, engine, published } = await setUp();
    await engine.send("in", [1, 2]);
    const { location } = await engine.perform({ kind: "stop" });
    expect(await published()).toEqual([1, 2]);
    await bucket.blobs.deleteMany(await bucket.keys());
    await engine.perform({ kind: "restore", from: location! });
    await engine.send("in", [3]);
    await engine.perform({ kind: "checkpoint" });
    expect(await published()).toEqual([3]);
  });

  test("a pending object that someone deleted is an error, and no file appears without it", async () => {
    const { bucket, engine, pending, published } = await setUp();
    await engine.send("in", [1]);
    await engine.send("in", [2]);
    await bucket.blobs.deleteMany((await pending()).slice(1));
    await engine.perform({ kind: "checkpoint" });
    expect(await engine.failures()).toEqual([expect.stringContaining("was deleted before its records were published")]);
    expect(await published()).toEqual([]);
  });
});

describe("sinks.twoPhase", () => {
  test("commits each record once, through a failed prepare, a death, a failed commit and a restore", async () => {
    const open = new Map<string, number[]>();
    const committed: number[] = [];
    const aborted: number[] = [];
    const failing = new Set(["prepare"]);
    const mayFail = (step: string) => {
      if (failing.delete(step)) throw new Error(`No ${step}`);
    };
    const runUntilIdle = (id: string, into: number[]) => {
      into.push(...(open.get(id) ?? []));
      open.delete(id);
    };
    const sink = sinks.twoPhase<number, string>({
      begin: (ctx) => ctx.transactionId,
      write: (id, records) =>
        open.set(
          id,
          records.map(({ value }) => value),
        ),
      prepare: () => mayFail("prepare"),
      commit: (id) => [mayFail("commit"), runUntilIdle(id, committed)],
      abort: (id) => runUntilIdle(id, aborted),
    });
    const engine = await start(writing(sink));
    await engine.send("in", [1, 2]);
    expect(aborted).toEqual([1, 2]);
    await engine.wait(2000);
    await sendAndDie(engine, [3], async () => open.size === 2);
    expect(committed).toEqual([]);

    failing.add("commit");
    const { location } = await engine.perform({ kind: "checkpoint" });
    expect(await engine.failures()).toEqual(["No commit"]);
    await engine.perform({ kind: "restore", from: location!, parallelism: 2 });
    expect(committed).toEqual([1, 2, 3]);
    await engine.send("in", [4]);
    await engine.perform({ kind: "stop" });
    expect(committed).toEqual([1, 2, 3, 4]);
  });
});

describe("at least once", () => {
  test("a record that is sent again after a death has the same id", async () => {
    const stream = await services.stream();
    const engine = await start(writing(sinks.kinesis({ stream: stream.name })));
    await sendAndDie(engine, [7], async () => (await stream.records()).length > 0);
    const [first, second, ...rest] = await stream.records();
    expect(JSON.parse(first!.data)).toMatchObject({ id: expect.any(String), value: 7 });
    expect([second, rest]).toEqual([first, []]);
  });

  test("a DynamoDB item follows its key across a rescale and a restore", async () => {
    const table = await services.table();
    const job = defineJob({ name: "sums" }, (job) => {
      job
        .source("in", sources.http<number>())
        .keyBy(() => "all")
        .reduce("sum", (a, b) => a + b)
        .sink("out", sinks.dynamodb({ table: table.name, item: (sum) => ({ id: "all", sum }) }));
    });
    const engine = await start(job);
    const sum = async () => Number((await table.items())[0]!.sum!.N);
    await engine.send(
      "in",
      times(50, () => 1),
    );
    await engine.perform({ kind: "rescale", parallelism: 3 });
    await engine.send("in", [1]);
    expect(await sum()).toBe(51);
    const { location } = await engine.perform({ kind: "savepoint" });
    await engine.send("in", [1]);
    const version = async () => Number((await table.items())[0]!._version!.N);
    const before = await version();
    await engine.perform({ kind: "restore", from: location!, parallelism: 2 });
    expect(await sum()).toBe(52);
    expect(await version()).toBeGreaterThan(before);
  });

  test("with dead letters on, a record that is too large is set aside and the others arrive", async () => {
    const queue = await services.queue();
    const job = defineJob({ name: "sizes" }, (job) => {
      job.source("in", sources.http()).sink("out", sinks.sqs({ queue: queue.name }), { onError: "dead-letter" });
    });
    const engine = await start(job);
    await engine.send("in", [1, "x".repeat(1_100_000), 2]);
    expect((await queue.messages()).map(({ Body }) => Body).sort()).toEqual(["1", "2"]);
    expect(await engine.deadLetters()).toMatchObject([{ error: { message: expect.stringContaining("the limit is") } }]);
  });
});
