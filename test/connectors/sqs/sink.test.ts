import { GetQueueUrlCommand, SendMessageBatchCommand, SQSClient } from "@aws-sdk/client-sqs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { times } from "../../platform/support.js";
import { start } from "../engine.js";
import { useServices } from "../services.js";
import { flakyService, mock, writerOf } from "../sink-support.js";

const services = useServices();

describe("sinks.sqs", () => {
  test("sends each value with its id and version", async () => {
    const queue = await services.queue();
    const values = times(25, (n) => ({ n, text: "\0\uffff\ud800é😀" }));
    await writerOf(sinks.sqs({ queue: queue.name }))(values);
    const received = (await queue.messages()).map(({ Body, MessageAttributes }) => ({
      value: JSON.parse(Body!),
      id: MessageAttributes!["weirflow-id"]!.StringValue,
      version: Number(MessageAttributes!["weirflow-version"]!.StringValue),
    }));
    received.sort((a, b) => a.version - b.version);
    expect(received).toEqual(values.map((value, n) => ({ value, id: `r${n + 1}`, version: n + 1 })));
  });

  test("a FIFO queue drops a retry, and takes equal values and any group id", async () => {
    const queue = await services.queue(".fifo");
    const write = writerOf(sinks.sqs<string>({ queue: queue.name, groupId: (value) => value }));
    const values = ["a", "a", "", "not legal: é", "x".repeat(200)];
    await write(values);
    await write(values);
    expect((await queue.messages()).map(({ Body }) => JSON.parse(Body!)).sort()).toEqual(values.toSorted());
  });

  test("entries that fail in a batch are sent again, and their group stays in order", async () => {
    const service = flakyService();
    const sqs = mock(SQSClient);
    sqs.on(GetQueueUrlCommand).resolves({ QueueUrl: "url" });
    sqs.on(SendMessageBatchCommand).callsFake(({ Entries }) => ({
      Failed: Entries.filter((entry) => !service.offer(entry)).map(({ Id }) => ({
        Id,
        Code: "InternalError",
      })),
    }));
    const values = times(48, (n) => n);
    await writerOf(sinks.sqs<number>({ queue: "out.fifo", groupId: (n) => n % 12 }))(values);
    const byGroup = (a: number, b: number) => (a % 12) - (b % 12);
    const arrived = service.accepted.map(({ MessageBody }) => Number(MessageBody));
    expect(arrived.sort(byGroup)).toEqual(values.sort(byGroup));
  });

  test("a batch stays within 1 MiB, and a message past that is refused by name", async () => {
    const queue = await services.queue();
    const write = writerOf(sinks.sqs({ queue: queue.name }));
    await write(times(5, () => "é".repeat(200_000)));
    await expect(write(["a", "é".repeat(530_000)])).rejects.toThrow(/record "r2" takes \d+ bytes.*1048576/);
    expect(await queue.messages()).toHaveLength(5);
  });

  test("an entry that the queue refuses is not sent again", async () => {
    const sqs = mock(SQSClient);
    sqs.on(GetQueueUrlCommand).resolves({ QueueUrl: "url" });
    const Failed = [{ Id: "1", SenderFault: true, Code: "InvalidParameterValue", Message: "Too long" }];
    sqs.on(SendMessageBatchCommand).resolves({ Failed });
    await expect(writerOf(sinks.sqs({ queue: "out" }))([1, 2])).rejects.toThrow(/refuses record "r2".*Too long/);
    expect(sqs.commandCalls(SendMessageBatchCommand)).toHaveLength(1);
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

  test("a missing queue is named", async () => {
    await expect(writerOf(sinks.sqs({ queue: "absent" }))([{ id: "a" }])).rejects.toThrow(
      'The queue "absent" does not exist',
    );
  });

  test("the endpoint option wins over the environment", async () => {
    const queue = await services.queue();
    vi.stubEnv("AWS_ENDPOINT_URL_SQS", services.endpoints.dynamodb);
    onTestFinished(() => void vi.stubEnv("AWS_ENDPOINT_URL_SQS", services.endpoints.sqs));
    await writerOf(sinks.sqs({ queue: queue.name, endpoint: services.endpoints.sqs }))([1]);
    expect(await queue.messages()).toMatchObject([{ Body: "1" }]);
  });
});
