// What a stack is known by. CloudFormation replaces a resource whose id or name changes, and its content is then gone.
import { ordersJob } from "../jobs/orders.mjs";

const NAME_PROPERTIES = ["TableName", "BucketName", "QueueName"];

/** `plugin` has the plugin's own functions. */
export function deployedAs({ readOptions, deploymentOf, jobFunctions }, job) {
  const logicalId = (key) => `W${key.slice(1)}`.replaceAll("-", "Dash").replaceAll("_", "Underscore");
  const stage = { stackName: "shop-prod", region: "eu-west-1", provider: {}, resources: {}, logicalId };
  const deployment = deploymentOf(job, readOptions({ job: "job.ts" }), stage);
  return { deployment, functions: jobFunctions(deployment) };
}

export function stackSurface(plugin) {
  const { deployment, functions } = deployedAs(plugin, ordersJob({ commit() {}, bucketUrl: "http://127.0.0.1" }));
  const compiled = functions.map(({ id }) => [
    `${id}LambdaFunction`,
    { Type: "AWS::Lambda::Function", Properties: {} },
  ]);
  const template = { Resources: Object.fromEntries(compiled), Outputs: {} };
  plugin.completeTemplate(template, deployment, functions);
  const named = Object.entries(template.Resources).flatMap(([id, { Properties = {} }]) =>
    NAME_PROPERTIES.flatMap((name) => (Properties[name] ? `${id} is ${JSON.stringify(Properties[name])}` : [])),
  );
  return [
    ...named,
    ...functions.map(({ key }) => `function ${key}`),
    ...Object.keys(template.Outputs).map((name) => `output ${name}`),
  ];
}
