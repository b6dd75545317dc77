import { inspect } from "node:util";
import { WeirflowError } from "../../util/errors.js";
import type { Resource } from "./resources.js";

// Apart from the clients, so that the public types do not reach those of the SDK.

export interface EndpointOption {
  /** The URL of an emulator or a VPC endpoint. By default `AWS_ENDPOINT_URL_<SERVICE>`, then `AWS_ENDPOINT_URL`. */
  readonly endpoint?: string;
}

/** How to reach a resource. Without a Region, the environment names it. */
export interface Route extends EndpointOption {
  readonly region: string | undefined;
}

export function routeTo({ endpoint }: EndpointOption, what: string, resource?: Resource): Route {
  if (endpoint !== undefined && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    throw new WeirflowError(`The endpoint of ${what} is ${inspect(endpoint)}. Use a URL with http:// or https://.`);
  }
  return { endpoint, region: resource?.owner?.region };
}
