import { setTimeout as sleep } from "node:timers/promises";
import {
  type CloudFormationClient,
  DescribeStacksCommand,
  GetTemplateCommand,
  type Stack,
} from "@aws-sdk/client-cloudformation";
import { HOUR_MS } from "../src/util/duration.js";
import { errorInfo, WeirflowError } from "../src/util/errors.js";
import type { Template } from "./template/cloudformation.js";

const POLL_MS = 3000;
const MAX_WAIT_MS = HOUR_MS;

export async function describeStack(client: CloudFormationClient, StackName: string): Promise<Stack | undefined> {
  try {
    return (await client.send(new DescribeStacksCommand({ StackName }))).Stacks?.[0];
  } catch (error) {
    if (/does not exist/.test(errorInfo(error).message)) return undefined;
    throw error;
  }
}

/** It has no resources if there is no stack. */
export async function templateOf(
  client: CloudFormationClient,
  stack: Stack | undefined,
): Promise<Omit<Template, "Outputs">> {
  const get = new GetTemplateCommand({ StackName: stack?.StackName, TemplateStage: "Original" });
  const body = stack && (await client.send(get)).TemplateBody;
  // The CLI writes JSON, so a template in YAML has nothing of a job in it.
  return { Resources: {}, ...(body?.trimStart().startsWith("{") && JSON.parse(body)) };
}

/** Gives the stack's status once CloudFormation no longer changes its functions. */
export async function stackAtRest(client: CloudFormationClient, stackName: string): Promise<string> {
  for (let waitedMs = 0; ; waitedMs += POLL_MS) {
    const status = (await describeStack(client, stackName))?.StackStatus ?? "DELETE_COMPLETE";
    if (!status.endsWith("_IN_PROGRESS") || /CLEANUP|REVIEW/.test(status)) return status;
    if (waitedMs >= MAX_WAIT_MS) throw new WeirflowError(`The stack is still ${status} after an hour.`);
    await sleep(POLL_MS);
  }
}
