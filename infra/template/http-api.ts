import type { Deployment } from "../deployment.js";
import type { JobFunction } from "../functions.js";
import type { Auth } from "../options.js";
import { arn, attribute, type Resources, ref } from "./cloudformation.js";
import { functionId, invokePermission } from "./triggers.js";

export const HTTP_API = "WeirflowHttpApi";

const INGEST_ROUTES = { "": "POST /sources/{proxy+}", V1: "POST /v1/sources/{proxy+}" };

/** An API of the job's own, so that neither its routes nor its authorization meet those of the service. */
export function httpApi({ stage, options }: Deployment, functions: readonly JobFunction[]): Resources {
  const api = functions.find(({ kind }) => kind === "api")!;
  const ingest = functions.find(({ sources }) => sources?.some(({ source }) => source?.connector.type === "http"));
  return {
    [HTTP_API]: {
      Type: "AWS::ApiGatewayV2::Api",
      Properties: { Name: `${stage.stackName}-weirflow`, ProtocolType: "HTTP" },
    },
    [`${HTTP_API}Stage`]: {
      Type: "AWS::ApiGatewayV2::Stage",
      Properties: { ApiId: ref(HTTP_API), StageName: "$default", AutoDeploy: true },
    },
    // Unlike `$default`, this route lets an IAM policy name a method and a path.
    ...route(api, { "": "ANY /{proxy+}" }, options.auth.api),
    ...(ingest && route(ingest, INGEST_ROUTES, options.auth.ingest)),
  };
}

/** `routeKeys` are by what tells their logical ids apart. */
function route(target: JobFunction, routeKeys: Readonly<Record<string, string>>, auth: Auth): Resources {
  const ApiId = ref(HTTP_API);
  const [integration, authorizer] = [`${target.id}Integration`, `${target.id}Authorizer`];
  const authorization =
    typeof auth === "object"
      ? { AuthorizationType: "JWT", AuthorizerId: ref(authorizer) }
      : { AuthorizationType: auth === "iam" ? "AWS_IAM" : "NONE" };
  const Target = { "Fn::Join": ["/", ["integrations", ref(integration)]] };
  const routes = Object.entries(routeKeys).map(([label, RouteKey]) => [
    `${target.id}${label}Route`,
    { Type: "AWS::ApiGatewayV2::Route", Properties: { ApiId, RouteKey, Target, ...authorization } },
  ]);
  return {
    [integration]: {
      Type: "AWS::ApiGatewayV2::Integration",
      Properties: {
        ApiId,
        IntegrationType: "AWS_PROXY",
        IntegrationUri: attribute(functionId(target)),
        PayloadFormatVersion: "2.0",
      },
    },
    ...Object.fromEntries(routes),
    [`${target.id}HttpPermission`]: invokePermission(target, "apigateway", arn("execute-api", `\${${HTTP_API}}/*`)),
    ...(typeof auth === "object" && {
      [authorizer]: {
        Type: "AWS::ApiGatewayV2::Authorizer",
        Properties: {
          ApiId,
          Name: target.key,
          AuthorizerType: "JWT",
          IdentitySource: ["$request.header.Authorization"],
          JwtConfiguration: { Issuer: auth.issuer, Audience: auth.audience },
        },
      },
    }),
  };
}
