// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are CloudFormation's and IAM's placeholders
import { describe, expect, test } from "vitest";
import { sinks, sources } from "weirflow";
import { mappingProperties, statementsOf } from "../../../infra/template/connector-needs.js";
import { connectorNeeds } from "../../../src/connectors/registry.js";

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
