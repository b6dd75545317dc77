import { LAMBDA_HANDLER } from "../../src/bundle/functions.js";
import type { Deployment } from "../deployment.js";
import { environmentOf } from "../environment.js";
import type { JobFunction } from "../functions.js";
import { attribute } from "../template/cloudformation.js";
import { roleId } from "../template/roles.js";
import { zipPath } from "./artifacts.js";
import { bucketEvents } from "./bucket-events.js";
import type { FunctionDefinition } from "./framework.js";

const RUNTIME = "nodejs24.x";

/** A function as it would stand in serverless.yml, so that `logs`, `invoke`, `info` and other plugins know it. */
export function definitionOf(deployment: Deployment, fn: JobFunction): FunctionDefinition {
  return {
    name: fn.name,
    handler: LAMBDA_HANDLER,
    runtime: RUNTIME,
    architecture: deployment.stage.provider.architecture ?? "arm64",
    memorySize: fn.memoryMb,
    timeout: fn.timeoutSeconds,
    environment: environmentOf(deployment, fn),
    vpc: fn.vpc ? { ...fn.vpc } : null,
    role: attribute(roleId(fn)),
    // Nothing would call an old version, and each would count against the account's storage for code.
    versionFunction: false,
    package: { individually: true, artifact: zipPath(fn.kind) },
    events: bucketEvents(deployment, fn),
  };
}
