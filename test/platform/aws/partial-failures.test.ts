import { BatchGetItemCommand, BatchWriteItemCommand, PutItemCommand, QueryCommand } from "@aws-sdk/client-dynamodb";
import { DeleteObjectsCommand, GetObjectCommand, ListObjectsV2Command } from "@aws-sdk/client-s3";
import { SendMessageBatchCommand, SendMessageCommand } from "@aws-sdk/client-sqs";
import { mockClient } from "aws-sdk-client-mock";
import { describe, expect, test } from "vitest";
import { localClientConfig } from "../../../src/local/emulators.js";
import { awsPlatform } from "../../../src/platform/aws/index.js";
import { collect, padded, silent, times } from "../support.js";

/** What AWS does and no emulator does. No request leaves the mocks. */
function mocked() {
  const sleeps: number[] = [];
  const clock = { now: () => 0, sleep: async (ms: number) => void sleeps.push(ms) };
  const config = { prefix: "t", blobLocation: "s3://bucket/job", queueUrlPrefix: "queues" };
  const platform = awsPlatform({ ...localClientConfig("http://127.0.0.1"), ...config }, { monitor: silent, clock });
  const { dynamodb, s3, sqs } = platform.clients;
  return { ...platform, sleeps, dynamodb: mockClient(dynamodb), s3: mockClient(s3), sqs: mockClient(sqs) };
}

const keys = (count: number) => times(count, (i) => ({ partition: "p", sort: padded(i) }));
const stored = (sort: string) => ({ pk: { S: "p" }, sk: { S: sort }, version: { N: "1" } });
const failure = (name: string) => Object.assign(new Error(name), { name });

describe("DynamoDB", () => {
  test("unprocessed keys are read again, strongly, for as long as some come back", async () => {
    const { logTable, dynamodb } = mocked();
    dynamodb.on(BatchGetItemCommand).callsFake(({ RequestItems }) => {
      const [first, ...Keys] = RequestItems["t-log"].Keys.toReversed();
      expect(RequestItems["t-log"].ConsistentRead).toBe(true);
      return { Responses: { "t-log": [stored(first.sk.S)] }, UnprocessedKeys: { "t-log": { Keys } } };
    });
    expect((await logTable.getMany(keys(40))).map((item) => item?.sort)).toEqual(times(40, padded));
  });

  test("keys that stay unprocessed are an error after a growing wait, never absent items", async () => {
    const { logTable, dynamodb, sleeps } = mocked();
    dynamodb.on(BatchGetItemCommand).callsFake(({ RequestItems }) => ({ UnprocessedKeys: RequestItems }));
    await expect(logTable.getMany(keys(3))).rejects.toThrow(/read items of the table t-log: 3 of 3 .*throttles/);
    expect(dynamodb.calls()).toHaveLength(8);
    expect(sleeps.at(-1)).toBeGreaterThan(sleeps[0]! * 9);
    expect(Math.max(...sleeps)).toBeLessThanOrEqual(1000);
  });

  test("deletes go in batches of 25, a bounded number at a time, and unprocessed ones again", async () => {
    const { logTable, dynamodb } = mocked();
    const deleted: string[] = [];
    const running = { now: 0, most: 0 };
    dynamodb.on(BatchWriteItemCommand).callsFake(async ({ RequestItems: { "t-log": requests } }) => {
      expect(requests.length).toBeLessThanOrEqual(25);
      running.most = Math.max(running.most, ++running.now);
      await new Promise(setImmediate);
      running.now--;
      for (const { DeleteRequest } of requests.slice(0, 20)) deleted.push(DeleteRequest.Key.sk.S);
      return { UnprocessedItems: { "t-log": requests.slice(20) } };
    });
    await logTable.deleteMany(keys(1000));
    expect(deleted.sort()).toEqual(times(1000, padded));
    expect(running.most).toBe(16);
  });

  test("an empty page is not the end of a query", async () => {
    const { logTable, dynamodb } = mocked();
    dynamodb
      .on(QueryCommand)
      .resolvesOnce({ Items: [stored("a")], LastEvaluatedKey: stored("a") })
      .resolvesOnce({ Items: [], LastEvaluatedKey: stored("b") })
      .resolvesOnce({ Items: [stored("c")] });
    expect((await logTable.query("p", { limit: 5 })).map(({ sort }) => sort)).toEqual(["a", "c"]);
    expect(dynamodb.commandCalls(QueryCommand).map(({ args }) => args[0].input)).toMatchObject([
      { ConsistentRead: true, Limit: 5 },
      { ConsistentRead: true, Limit: 4, ExclusiveStartKey: stored("a") },
      { ConsistentRead: true, Limit: 4, ExclusiveStartKey: stored("b") },
    ]);
  });

  test("a single read is strong", async () => {
    const { logTable, dynamodb } = mocked();
    dynamodb.resolves({});
    await logTable.get(keys(1)[0]!);
    expect(dynamodb.call(0).args[0].input).toMatchObject({ ConsistentRead: true });
  });

  test("a throttled put is an error, not a lost race", async () => {
    const { logTable, dynamodb } = mocked();
    dynamodb.on(PutItemCommand).rejects(failure("ThrottlingException"));
    await expect(logTable.put({ partition: "p", sort: "s", version: 1 }, "absent")).rejects.toThrow("Throttling");
  });
});

describe("S3", () => {
  test("keys that fail inside a successful delete are tried again", async () => {
    const { blobs, s3 } = mocked();
    s3.on(DeleteObjectsCommand)
      .resolvesOnce({ Errors: [{ Key: "job/b", Code: "InternalError" }] })
      .resolves({});
    await blobs.deleteMany(["a", "b"]);
    const sent = s3.commandCalls(DeleteObjectsCommand).map(({ args }) => args[0].input.Delete?.Objects);
    expect(sent).toEqual([[{ Key: "job/a" }, { Key: "job/b" }], [{ Key: "job/b" }]]);
  });

  test("a key that cannot be deleted is named", async () => {
    const { blobs, s3 } = mocked();
    s3.on(DeleteObjectsCommand).resolves({ Errors: [{ Key: "job/b", Code: "AccessDenied" }] });
    await expect(blobs.deleteMany(["a", "b"])).rejects.toThrow('AccessDenied for "job/b"');
  });

  test("a delete has at most a thousand keys", async () => {
    const { blobs, s3 } = mocked();
    s3.resolves({});
    await blobs.deleteMany(times(1001, padded));
    const sizes = s3.commandCalls(DeleteObjectsCommand).map(({ args }) => args[0].input.Delete?.Objects?.length);
    expect(sizes).toEqual([1000, 1]);
  });

  test.each(["AccessDenied", "NoSuchBucket"])("%s is not an absent blob", async (name) => {
    const { blobs, s3 } = mocked();
    s3.on(GetObjectCommand).rejects(failure(name));
    await expect(blobs.get("a")).rejects.toThrow(name);
  });

  test("a listing goes on past an empty page, and leaves out the console's folders", async () => {
    const { blobs, s3 } = mocked();
    const object = (Key: string) => ({ Key, Size: 1, LastModified: new Date(5) });
    s3.on(ListObjectsV2Command).resolves({ NextContinuationToken: "next" });
    s3.on(ListObjectsV2Command, { ContinuationToken: "next" }).resolves({ Contents: ["job/", "job/a"].map(object) });
    expect(await collect(blobs.list(""))).toEqual([{ name: "a", bytes: 1, modifiedAt: 5 }]);
  });
});

describe("SQS", () => {
  test("the failed part of a batch is sent again unchanged", async () => {
    const { doorbells, sqs } = mocked();
    sqs
      .on(SendMessageBatchCommand)
      .resolvesOnce({ Failed: [{ Id: "3", Code: "InternalError", SenderFault: false }] })
      .resolves({});
    await doorbells.ring(times(12, (subtask) => ({ operator: "a", subtask })));
    const batches = sqs.commandCalls(SendMessageBatchCommand).map(({ args }) => args[0].input.Entries!);
    expect(batches.map((batch) => batch.map((entry) => entry.MessageGroupId).join())).toEqual([
      "0,1,2,3,4,5,6,7,8,9",
      "10,11",
      "3",
    ]);
    expect(batches[2]![0]).toEqual(batches[0]![3]);
  });

  test("a queue that fails is an error, after all others were rung", async () => {
    const { doorbells, sqs } = mocked();
    const rung = new Set();
    sqs.on(SendMessageBatchCommand).callsFake(async ({ QueueUrl }) => {
      if (QueueUrl === "queues/t-coordinator.fifo") throw failure("QueueDoesNotExist");
      await new Promise(setImmediate);
      rung.add(QueueUrl);
      return {};
    });
    const bells = [null, ...times(20, padded)].map((operator) => ({ operator, subtask: 0 }));
    await expect(doorbells.ring(bells)).rejects.toThrow("QueueDoesNotExist");
    expect(rung.size).toBe(20);
  });

  test.each([
    [-5000, 0],
    [1001, 2],
    [3_600_000, 900],
  ])("a delay of %i ms is %i s", async (delayMs, DelaySeconds) => {
    const { doorbells, sqs } = mocked();
    sqs.resolves({});
    await doorbells.ringLater({ operator: "a", subtask: 0 }, delayMs);
    expect(sqs.commandCalls(SendMessageCommand, { QueueUrl: "queues/t-alarms", DelaySeconds })).toHaveLength(1);
  });
});
