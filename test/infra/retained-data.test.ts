import { DeleteTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DeleteBucketCommand, DeleteObjectsCommand, ListObjectsV2Command, S3Client } from "@aws-sdk/client-s3";
import { mockClient } from "aws-sdk-client-mock";
import { expect, it } from "vitest";
import { RetainedData } from "../../infra/retained-data.js";
import { stageOf } from "./support.js";

const s3 = mockClient(S3Client).resolves({});
const dynamodb = mockClient(DynamoDBClient).resolves({});

it("empties the bucket of every page of objects, and of the console's folders, before it deletes it", async () => {
  s3.on(ListObjectsV2Command)
    .resolvesOnce({ Contents: [{ Key: "logs/a" }], NextContinuationToken: "more" })
    .resolvesOnce({ Contents: [{ Key: "uploads/" }] });
  await new RetainedData(stageOf(), { account: "123456789012", config: { region: "eu-west-1" } }).delete();
  const deleted = s3.commandCalls(DeleteObjectsCommand).flatMap(({ args }) => args[0].input.Delete.Objects);
  expect(deleted).toEqual([{ Key: "logs/a" }, { Key: "uploads/" }]);
  expect(s3.calls().at(-1).args[0]).toBeInstanceOf(DeleteBucketCommand);
  expect(dynamodb.commandCalls(DeleteTableCommand)).toHaveLength(2);
});
