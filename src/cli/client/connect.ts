import { WeirflowError } from "../../util/errors.js";
import { DEFAULT_PORT, type TargetFlags } from "../flags.js";
import { StatusLine } from "../status-line.js";
import { ApiClient, type Endpoint } from "./api-client.js";
import type { Stage } from "./stage.js";

/** For an API behind a JWT authorizer. A flag would show the token to every user of the machine. */
const TOKEN_VARIABLE = "WEIRFLOW_TOKEN";

export interface Connection {
  readonly api: ApiClient;
  /** Set for a deployed job. */
  readonly stage?: Stage;
  /** Progress and warnings, on stderr. */
  readonly status: StatusLine;
}

/** The job that the flags name. */
export async function connect(flags: TargetFlags): Promise<Connection> {
  const isDeployed = flags.stage !== undefined || flags.stack !== undefined;
  if (!isDeployed && (flags.region ?? flags.profile) !== undefined) {
    throw new WeirflowError("--region and --profile are for a deployed job. Name it with --stage or --stack.");
  }
  const stage = isDeployed ? await (await import("./stage.js")).findStage(flags) : undefined;
  const endpoint = stage?.endpoint ?? plainEndpoint(flags.url ?? `http://127.0.0.1:${DEFAULT_PORT}`);
  const status = new StatusLine();
  let told: string | undefined;
  const onRetry = (reason: string): void => {
    if (reason !== told) status.warn(`${reason} Trying again.`);
    told = reason;
  };
  return { api: new ApiClient(withToken(endpoint), onRetry), stage, status };
}

function plainEndpoint(url: string): Endpoint {
  return {
    url: url.replace(/\/+$/, ""),
    hints: {
      unreachable: "Start the job with weirflow dev, or name another with --url or --stage.",
      forbidden: `Use --stage, which signs each request, or set ${TOKEN_VARIABLE}.`,
    },
  };
}

function withToken(endpoint: Endpoint): Endpoint {
  const token = process.env[TOKEN_VARIABLE];
  if (!token) return endpoint;
  const hints = { ...endpoint.hints, forbidden: `Check the token in ${TOKEN_VARIABLE}.` };
  return { ...endpoint, hints, authorize: async () => ({ Authorization: `Bearer ${token}` }) };
}
