import { KinesisClient, PutRecordsCommand } from "@aws-sdk/client-kinesis";
import { describe, expect, test } from "vitest";
import { sinks } from "weirflow";
import { times } from "../../platform/support.js";
import { start } from "../engine.js";
import { useServices } from "../services.js";
import { flakyService, mock, sendAndDie, writerOf, writing } from "../sink-support.js";

const services = useServices();

describe("sinks.kinesis", () => {
  test("wraps each value with its id, which is also the default partition key", async () => {
    const stream = await services.stream(2);
    await writerOf(sinks.kinesis({ stream: stream.name }))(times(600, (n) => n));
    const records = (await stream.records()).map(({ key, data }) => ({ key, ...JSON.parse(data) }));
    expect(records.sort((a, b) => a.value - b.value)).toEqual(
      times(600, (n) => ({ key: `r${n + 1}`, id: `r${n + 1}`, version: n + 1, timestamp: 5, value: n })),
    );
  });

  test("takes any partition key and its own encoding", async () => {
    const stream = await services.stream();
    const values = ["a", "", "x".repeat(300)];
    const sink = sinks.kinesis<string>({
      stream: stream.name,
      partitionKey: (v) => v,
      encode: ({ value }) => `<${value}>`,
    });
    await writerOf(sink)(values);
    expect((await stream.records()).map(({ data }) => data).sort()).toEqual(values.map((v) => `<${v}>`).sort());
  });

  test("records that are throttled in a batch are sent again, and their key stays in order", async () => {
    const service = flakyService();
    const reply = (entry) => (service.offer(entry) ? { SequenceNumber: "1" } : { ErrorCode: "Throttled" });
    mock(KinesisClient).callsFake(async ({ Records }) => ({ Records: Records.map(reply) }));
    const values = times(40, (n) => n);
    await writerOf(sinks.kinesis<number>({ stream: "out", partitionKey: (n) => n % 8 }))(values);
    const byKey = (a: number, b: number) => (a % 8) - (b % 8);
    expect(service.accepted.map(({ Data }) => JSON.parse(Data).value).sort(byKey)).toEqual(values.sort(byKey));
  });

  test("without order, a key's records share requests of up to 5 MiB", async () => {
    const kinesis = mock(KinesisClient);
    kinesis.callsFake(async ({ Records }) => ({ Records: Records.map(() => ({ SequenceNumber: "1" })) }));
    const write = writerOf(sinks.kinesis({ stream: "out", partitionKey: () => "a", ordered: false }));
    await write(times(12, () => "x".repeat(1_000_000)));
    expect(kinesis.commandCalls(PutRecordsCommand).map((call) => call.args[0].input.Records.length)).toEqual([5, 5, 2]);
    await expect(write(["x".repeat(1_050_000)])).rejects.toThrow(/record "r1" takes \d+ bytes/);
  });

  test("a record with no partition key is an error", async () => {
    const write = writerOf(sinks.kinesis<{ user: string }>({ stream: "out", partitionKey: (value) => value.user }));
    await expect(write([{}])).rejects.toThrow('partitionKey of sinks.kinesis gave undefined for record "r1"');
  });

  test("a record that is sent again after a death has the same id", async () => {
    const stream = await services.stream();
    const engine = await start(writing(sinks.kinesis({ stream: stream.name })));
    await sendAndDie(engine, [7], async () => (await stream.records()).length > 0);
    const [first, second, ...rest] = await stream.records();
    expect(JSON.parse(first!.data)).toMatchObject({ id: expect.any(String), value: 7 });
    expect([second, rest]).toEqual([first, []]);
  });

  test("a missing stream is named", async () => {
    await expect(writerOf(sinks.kinesis({ stream: "absent" }))([{ id: "a" }])).rejects.toThrow(
      'The stream "absent" does not exist',
    );
  });
});
