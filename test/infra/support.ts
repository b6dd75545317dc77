import { defineJob, type Job, sinks, sources, valueState } from "weirflow";
import { deploymentOf } from "../../infra/deployment.js";
import { jobFunctions } from "../../infra/functions.js";
import { definitionOf } from "../../infra/serverless/definitions.js";
import { readOptions } from "../../infra/serverless/read-options.js";
import type { Stage } from "../../infra/stage.js";
import { completeTemplate } from "../../infra/template/index.js";

export function countingJob(uid = "count", options = {}) {
  return defineJob({ name: "shop", ...options }, (job) => {
    job
      .source("hits", sources.http<string>())
      .keyBy((hit) => hit)
      .process(uid, { state: { seen: valueState<boolean>() }, onRecord() {} })
      .sink("out", sinks.log());
  });
}

export function stageOf(overrides: Partial<Stage> = {}): Stage {
  const logicalId = (key: string) => `W${key.slice(1)}`.replaceAll("-", "Dash").replaceAll("_", "Underscore");
  return { stackName: "shop-dev", region: "eu-west-1", provider: {}, resources: {}, logicalId, ...overrides };
}

/** What the plugin makes of a job, without the CLI. */
export function plan(job: Job, weirflow: object = {}, stage: Partial<Stage> = {}) {
  const deployment = deploymentOf(job, readOptions({ job: "job.ts", ...weirflow }), stageOf(stage));
  const functions = jobFunctions(deployment);
  const compiled = functions.map(({ id }) => [
    `${id}LambdaFunction`,
    { Type: "AWS::Lambda::Function", Properties: {} },
  ]);
  const template = { Resources: Object.fromEntries(compiled), Outputs: {} };
  completeTemplate(template, deployment, functions);
  const find = (key: string) => functions.find((fn) => fn.key === `weirflow-${key}`)!;
  const role = (key: string) => template.Resources[`${find(key).id}Role`].Properties;
  return {
    deployment,
    functions,
    template,
    role,
    statements: (key: string) => role(key).Policies[0].PolicyDocument.Statement,
    definition: (key: string) => definitionOf(deployment, find(key)),
    ofType: (type: string) =>
      Object.keys(template.Resources)
        .map((id) => template.Resources[id])
        .filter(({ Type }) => Type === `AWS::${type}`),
  };
}
