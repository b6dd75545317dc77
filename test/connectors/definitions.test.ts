// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are CloudFormation's and IAM's placeholders
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { describe, expect, test } from "vitest";
import { sinks, sources, WeirflowError } from "weirflow";
import { z } from "zod";
import { mappingProperties, statementsOf } from "../../infra/template/connector-needs.js";
import { connectorNeeds } from "../../src/connectors/registry.js";

describe("options", () => {
  test.each([
    [() => sources.kinesis(undefined as never), /first argument of sources.kinesis must be an object/],
    [() => sources.kinesis({} as never), /stream of sources.kinesis is undefined. Give the stream's name or ARN/],
    [() => sources.kinesis({ stream: "arn:aws:sqs:us-east-1:123456789012:a" }), /Give the stream's name or ARN/],
    [() => sources.kinesis({ stream: "a", startAt: new Date(NaN) }), /Use "earliest", "latest" or a Date/],
    [() => sources.kinesis({ stream: "a", format: "csv" as never }), /Use one of "json", "text", "bytes"/],
    [() => sources.kinesis({ stream: "a", endpoint: "localhost:4567" }), /Use a URL with http/],
    [() => sources.sqs({ queue: "a*" }), /Give the queue's name, ARN or URL/],
    [() => sources.sqs({ queue: "a", queueUrl: "b" } as never), /has no option "queueUrl"/],
    [() => sources.s3({ bucket: "s3://logs/2030" }), /name alone, and any path as the prefix/],
    [() => sources.s3({ bucket: "logs", delimiter: "::" }), /cannot be a delimiter/],
    [() => sources.s3({ bucket: "logs" }, {} as never), /not a Standard Schema/],
    [() => sources.custom({ pull() {}, pollEvery: "1m" } as never), /has no option "pollEvery"/],
    [() => sinks.s3({ bucket: "logs", prefix: "/out" }), /no slash in front/],
    [() => sinks.dynamodb({ table: "counts", item: "id" as never }), /item of sinks.dynamodb must be a function/],
    [() => sinks.sqs({ queue: "out.fifo" }), /is a FIFO queue. Give sinks.sqs a groupId/],
    [() => sinks.sqs({ queue: "out", groupId: String }), /is not a FIFO queue/],
    [() => sinks.kinesis({ stream: "a", partitionKey: "id" as never }), /partitionKey .* must be a function/],
  ])("refusal %#", (define, message) => {
    expect(define).toThrow(WeirflowError);
    expect(define).toThrow(message);
  });

  test("a validator stands among the options or after them", () => {
    const schema = z.number();
    expect(sources.sqs({ queue: "a", schema }).schema).toBe(schema);
    expect(sources.kinesis({ stream: "a" }, schema).schema).toBe(schema);
  });
});

describe("what a deployment must provide", () => {
  const needs = ({ connector }: { connector: object }) => {
    const { operator, ingest, trigger } = connectorNeeds(JSON.parse(JSON.stringify(connector)));
    return {
      operator: statementsOf(operator),
      ingest: statementsOf(ingest),
      trigger: trigger?.kind === "mapping" ? { properties: mappingProperties(trigger) } : trigger,
    };
  };

  test.each([true, false])("a type that nothing knows is refused (external: %s)", (external) => {
    expect(() => needs({ connector: { type: "kafka-sink", external } })).toThrow(
      /no connector of the type "kafka-sink"/,
    );
  });

  test("nothing, for a connector that reaches no service", () => {
    expect(needs(sources.http())).toEqual({ operator: [], ingest: [] });
  });

  test.each([
    ["in", { "Fn::Sub": "arn:${AWS::Partition}:sqs:${AWS::Region}:${AWS::AccountId}:in" }],
    ["arn:aws:sqs:eu-west-1:123456789012:in", "arn:aws:sqs:eu-west-1:123456789012:in"],
    ["https://sqs.cn-north-1.amazonaws.com.cn/123456789012/in", "arn:aws-cn:sqs:cn-north-1:123456789012:in"],
  ])("a mapping of the queue %s", (queue, arn) => {
    expect(needs(sources.sqs({ queue }))).toMatchObject({
      operator: [],
      ingest: [{ Resource: [arn] }],
      trigger: { properties: { EventSourceArn: arn, FunctionResponseTypes: ["ReportBatchItemFailures"] } },
    });
  });

  test("the mapping of a FIFO queue has ten messages and no window", () => {
    const { trigger } = needs(sources.sqs({ queue: "in.fifo" }));
    expect(trigger).toHaveProperty("properties.BatchSize", 10);
    expect(trigger).not.toHaveProperty("properties.MaximumBatchingWindowInSeconds");
  });

  test("a prefix is text to IAM and to CloudFormation", () => {
    const [read] = needs(sources.s3({ bucket: "logs", prefix: "a*${b}/" })).operator;
    expect(read!.Resource).toEqual([{ "Fn::Sub": "arn:${AWS::Partition}:s3:::logs/a${!*}${!$}{b}/*" }]);
  });

  test("a wildcard stands for the parts of a prefix that a policy cannot hold", () => {
    const [read] = needs(sources.s3({ bucket: "logs", prefix: "売上 2030/{{resolve:a}}/" })).operator;
    expect(read!.Resource).toEqual([{ "Fn::Sub": "arn:${AWS::Partition}:s3:::logs/* 2030/*resolve:a}}/*" }]);
  });

  test("the S3 sink cannot delete what it has published", () => {
    const { operator } = needs(sinks.s3({ bucket: "logs", prefix: "out" }));
    expect(operator.filter(({ Action }) => Action.includes("s3:DeleteObject"))).toMatchObject([
      { Resource: [{ "Fn::Sub": "arn:${AWS::Partition}:s3:::logs/_weirflow-pending/out/*" }] },
    ]);
  });
});

test("importing the library loads no AWS client and no code for ingest", async () => {
  const root = fileURLToPath(new URL("../..", import.meta.url));
  const options = { absWorkingDir: root, bundle: true, write: false, metafile: true, packages: "external" } as const;
  const { metafile } = await build({ ...options, entryPoints: ["src/index.ts"], platform: "node", format: "esm" });
  const loaded = new Set(["src/index.ts"]);
  for (const file of loaded) {
    for (const { path, kind, external } of metafile.inputs[file]?.imports ?? []) {
      if (kind === "import-statement" && !(external && path.startsWith("."))) loaded.add(path);
    }
  }
  expect(loaded).toContain("src/connectors/kinesis/stream.ts");
  expect([...loaded].filter((path) => /^@(aws-sdk|smithy)/.test(path))).toEqual([]);
  expect([...loaded].filter((path) => /^src\/connectors\/.*(connector|ingest)\.ts$/.test(path))).toEqual([]);
});
