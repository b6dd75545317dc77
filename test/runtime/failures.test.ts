import { describe, expect, test } from "vitest";
import { defineJob, operatorListState, sinks, sources, valueState } from "weirflow";
import { isEntryPut, MINUTE, Rig } from "../support/rig.js";

/** "bad" writes state, emits and sets a timer before it throws. */
function summing({ onError = "retry", fixed = false, restart = undefined, readErrors = false } = {}) {
  return defineJob({ name: "sum", restart }, (job) => {
    const sums = job
      .source("in", sources.http())
      .keyBy(() => "k")
      .process(
        "sum",
        {
          state: { sum: valueState({ default: 0 }) },
          async onRecord(value, ctx) {
            const sum = (await ctx.state.sum.value()) + (value === "bad" ? 100 : value);
            ctx.state.sum.update(sum);
            ctx.emit(sum);
            if (value !== "bad" || fixed) return;
            ctx.timers.processing.set(1000);
            throw new RangeError("cannot add this");
          },
          onTimer: (_, ctx) => ctx.emit("timer"),
        },
        { onError },
      );
    sums.sink("out", sinks.log());
    if (readErrors) sums.side("errors").sink("errors", sinks.log());
  });
}

const failureOf = async (rig, uid) =>
  (await rig.client.tasks()).find(({ operator }) => operator === uid).progress.failure;

describe.each([false, true])("dead letters (cold: %s)", (cold) => {
  test("nothing is left of a record that fails", async () => {
    const rig = await Rig.of(summing({ onError: "dead-letter" }), { cold });
    await rig.sendAll("in", [1, 2, "bad", 4]);
    await rig.setTime(MINUTE);
    expect(rig.output("out")).toEqual([1, 3, 7]);
    expect(await rig.deadLetters()).toMatchObject([
      { operator: "sum", key: "k", value: "bad", error: { name: "RangeError", message: "cannot add this" } },
    ]);
  });

  test('they go to side("errors") where it is read, and are then not stored', async () => {
    const rig = await Rig.of(summing({ onError: "dead-letter", readErrors: true }), { cold });
    await rig.sendAll("in", [1, "bad"]);
    expect(rig.output("errors")).toMatchObject([{ value: "bad", error: { message: "cannot add this" } }]);
    expect(await rig.deadLetters()).toEqual([]);
  });

  test("an operator with variables is rebuilt, and the batch runs again without the record", async () => {
    const job = defineJob({ name: "locals" }, (job) => {
      const definition = () => {
        let seen = [];
        return {
          state: { saved: operatorListState() },
          async initializeState(ctx) {
            seen = await ctx.state.saved.get();
          },
          snapshotState: (ctx) => ctx.state.saved.update(seen),
          onRecord(value, ctx) {
            seen.push(value);
            if (value < 0) throw new Error("negative");
            ctx.emit(seen.join());
          },
        };
      };
      job
        .source("in", sources.http())
        .process("collect", definition, { onError: "dead-letter" })
        .sink("out", sinks.log());
    });
    const rig = await Rig.of(job, { cold });
    await rig.sendAll("in", [1, -1, 2, -2]);
    await rig.send("in", 3);
    expect(rig.output("out")).toEqual(["1", "1,2", "1,2,3"]);
    expect((await rig.deadLetters()).map(({ value }) => value)).toEqual([-1, -2]);
  });

  test("a record with no key is set aside, and the good ones of its request are counted", async () => {
    const job = defineJob({ name: "keys" }, (job) => {
      job
        .source("in", sources.http())
        .keyBy((hit) => hit.path)
        .reduce("last", (_, hit) => hit)
        .sink("out", sinks.log());
    });
    const rig = await Rig.of(job, { cold });
    await rig.sendAll("in", [{ path: "/a" }, {}, { path: "/b" }]);
    expect(rig.output("out")).toHaveLength(2);
    expect(await rig.deadLetters()).toMatchObject([
      { operator: "in", value: {}, error: { message: expect.stringMatching(/key is undefined/) } },
    ]);
  });

  test("a timer that fails is set aside, and later ones fire", async () => {
    const job = defineJob({ name: "timers" }, (job) => {
      const definition = {
        onRecord: (time, ctx) => ctx.timers.processing.set(time),
        onTimer: ({ time }, ctx) => (time === 2 ? Promise.reject(new Error("not now")) : ctx.emit(time)),
      };
      job
        .source("in", sources.http())
        .keyBy(() => 0)
        .process("wait", definition, { onError: "dead-letter" })
        .sink("out", sinks.log());
    });
    const rig = await Rig.of(job, { cold });
    await rig.sendAll("in", [1, 2, 3]);
    await rig.setTime(10);
    expect(rig.output("out")).toEqual([1, 3]);
    expect(await rig.deadLetters()).toMatchObject([{ key: 0, value: { time: 2, domain: "processing" } }]);
  });
});

test("a dead letter whose function dies just after the commit is still stored, once", async () => {
  const rig = await Rig.of(summing({ onError: "dead-letter" }));
  await rig.post("in", ["bad"]);
  await rig.runWithout("sum");
  let committed = false;
  const dying = rig.through((call, proceed) => {
    if (committed) return Promise.reject(new Error("killed"));
    committed = isEntryPut(call);
    return proceed();
  });
  await expect(rig.function("sum", dying).invoke()).rejects.toThrow("killed");
  for (let retry = 0; retry < 2; retry++) await rig.function("sum").invoke(undefined, { redelivered: true });
  expect(await rig.deadLetters()).toHaveLength(1);
});

test("an error of the backend is never blamed on a record, even if user code catches it", async () => {
  const job = defineJob({ name: "swallow" }, (job) => {
    const definition = {
      state: { n: valueState() },
      onRecord: async (_, ctx) => ctx.emit(await ctx.state.n.value().catch(() => "guessed")),
    };
    job
      .source("in", sources.http())
      .keyBy(() => 0)
      .process("read", definition, { onError: "dead-letter" })
      .sink("out", sinks.log());
  });
  const rig = await Rig.of(job);
  await rig.post("in", [1]);
  await rig.runWithout("read");
  const throttled = rig.through((call, proceed) =>
    call.port === "state" ? Promise.reject(new Error("throttled")) : proceed(),
  );
  await expect(rig.function("read", throttled).invoke()).rejects.toThrow("throttled");
  await rig.setTime(MINUTE);
  expect(rig.output("out")).toEqual([undefined]);
  expect(await rig.deadLetters()).toEqual([]);
});

describe("retry", () => {
  const restart = { strategy: "exponential-delay", initialDelay: "1s", multiplier: 2, maxDelay: "4s" };

  test("the task backs off and shows the record, and goes on with nothing lost once the fix is deployed", async () => {
    const rig = await Rig.of(summing({ restart }));
    await expect(rig.sendAll("in", [1, 2, "bad", 4])).rejects.toThrow(
      /"sum" failed on "bad" \(key "k", record id .+\): cannot add this/,
    );
    expect(rig.output("out")).toEqual([1, 3]);
    const retries = [];
    for (let attempt = 0; attempt < 4; attempt++) {
      const { retryAt } = await failureOf(rig, "sum");
      retries.push(retryAt);
      await expect(rig.setTime(retryAt)).rejects.toThrow("cannot add this");
    }
    expect(retries).toEqual([1000, 3000, 7000, 11_000]);
    expect(await rig.client.exceptions(10)).toMatchObject(
      [5, 4, 3, 2, 1].map((attempt) => ({ operator: "sum", key: '"k"', attempt })),
    );

    await rig.deploy(summing({ restart, fixed: true })).catch(() => {});
    await rig.setTime(15_000);
    expect(rig.output("out")).toEqual([1, 3, 103, 107]);
    expect(await failureOf(rig, "sum")).toBeUndefined();
  });

  test.each([
    [{ strategy: "none" }, 1],
    [{ strategy: "fixed-delay", attempts: 2, delay: "1s" }, 3],
    [{ strategy: "exponential-delay", attempts: 1 }, 2],
    [{ strategy: "failure-rate", maxFailures: 3, interval: "1m", delay: "1s" }, 4],
  ])("%j fails the job after %i failures, and a deploy of the fix resumes it", async (restart, failures) => {
    const rig = await Rig.of(summing({ restart }));
    await rig.post("in", [1, "bad", 4]);
    await rig.runWithout();
    while ((await rig.client.job()).status === "RUNNING") await rig.sweepAfter(1000).catch(() => rig.runWithout());
    expect(await rig.client.job()).toMatchObject({
      status: "FAILED",
      error: expect.stringContaining("cannot add this"),
    });
    expect(await rig.client.exceptions(10)).toHaveLength(failures);

    await rig.deploy(summing({ restart, fixed: true }));
    expect(rig.output("out")).toEqual([1, 101, 105]);
  });

  test("failures that are further apart than a failure rate's interval never fail the job", async () => {
    const rig = await Rig.of(
      summing({ restart: { strategy: "failure-rate", maxFailures: 1, interval: "1s", delay: "2s" } }),
    );
    await rig.send("in", "bad").catch(() => {});
    for (let i = 1; i <= 5; i++) await rig.setTime(i * 2000).catch(() => {});
    expect(await rig.client.exceptions(10)).toHaveLength(6);
    expect((await rig.client.job()).status).toBe("RUNNING");
  });

  test("a sink that dies just after sending p1 sends it again with the same id and version", async () => {
    const sent = [];
    const write = (records) => {
      sent.push(...records);
      if (sent.length === 1) throw new Error("connection reset");
    };
    const rig = await Rig.of(
      defineJob({ name: "pay" }, (job) => void job.source("in", sources.http()).sink("bank", sinks.custom({ write }))),
    );
    await rig.send("in", "p1");
    expect(sent).toHaveLength(2);
    expect(sent[1]).toEqual(sent[0]);
  });

  test("a deploy that needs a savepoint is refused while a task is failing", async () => {
    const rig = await Rig.of(summing({ restart }));
    await rig.send("in", "bad").catch(() => {});
    await expect(rig.deploy(summing({ restart, fixed: true, readErrors: true }))).rejects.toThrow(
      /"sum" is failing.*First deploy a fix/,
    );
  });
});

describe("a record that kills or hangs its function", () => {
  /** Each invocation that meets the record never returns, as if it had timed out, and its bells are delivered again. */
  async function runHanging(onError) {
    let hang = () => {};
    const onRecord = (n, ctx) => (n === 137 ? new Promise(() => hang()) : ctx.emit(n));
    const restart = { strategy: "fixed-delay", attempts: 5, delay: "1m" };
    const job = defineJob({ name: "hang", restart }, (job) => {
      job.source("in", sources.http()).process("work", { onRecord }, { onError }).sink("out", sinks.log());
    });
    const rig = await Rig.of(job);
    await rig.post(
      "in",
      Array.from({ length: 300 }, (_, n) => n),
    );
    await rig.runWithout("work");
    let deaths = 0;
    for (; deaths < 20; deaths++) {
      const hung = new Promise((resolve) => {
        hang = () => resolve(true);
      });
      if (!(await Promise.race([hung, rig.function("work").invoke(undefined, { redelivered: deaths > 0 })]))) break;
    }
    await rig.runWithout();
    return { rig, deaths };
  }

  test("is found by ever smaller batches, and set aside", async () => {
    const { rig, deaths } = await runHanging("dead-letter");
    expect(deaths).toBe(6);
    expect(rig.output("out")).toEqual(Array.from({ length: 300 }, (_, n) => n).filter((n) => n !== 137));
    expect(await rig.deadLetters()).toMatchObject([
      { value: 137, error: { message: expect.stringMatching(/died or timed out 3 times/) } },
    ]);
  });

  test("is named in the task's failure where records are retried", async () => {
    const { rig } = await runHanging("retry");
    expect(rig.output("out")).toHaveLength(137);
    expect(await failureOf(rig, "work")).toMatchObject({ record: "137", attempt: 1 });
  });
});
