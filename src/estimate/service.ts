import { readFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { parse } from "yaml";
import { readOptions } from "../../infra/serverless/read-options.js";
import { shortPath } from "../bundle/paths.js";
import { JOB_OPTION_NAMES, OPERATOR_OPTION_NAMES } from "../job/options.js";
import type { JobConfig } from "../job/resolve.js";
import { unlessMissing } from "../platform/folder/files.js";
import { errorInfo, quote, WeirflowError } from "../util/errors.js";
import { type Hosting, STARTER_HOSTING } from "./standing.js";

/** What a service adds to its job. */
export interface ServiceSettings {
  /** Absent if the job has no service, and the settings are those that `weirflow init` writes. */
  readonly file?: string;
  readonly config: JobConfig;
  readonly hosting: Hosting;
  readonly external: readonly string[];
  /** The settings that are left out, because only the Serverless CLI can work out their variables. */
  readonly unresolved: readonly string[];
}

type Mapping = Readonly<Record<string, unknown>>;

const FILE_NAMES = ["serverless.yml", "serverless.yaml", "serverless.json"];
/** The others, such as permissions, do not change the bill. */
const BILLED_OPTIONS: readonly string[] = [...JOB_OPTION_NAMES, "metrics", "external"];

/** From the service beside the job's file or in the current folder, unless that deploys another job. */
export async function readServiceSettings(jobFile: string): Promise<ServiceSettings> {
  const folders = new Set([dirname(resolve(jobFile)), process.cwd()]);
  for (const file of [...folders].flatMap((folder) => FILE_NAMES.map((name) => join(folder, name)))) {
    try {
      const text = await unlessMissing(readFile(file, "utf8"));
      // CloudFormation's tags, such as !Ref, would each get a warning.
      const service = fields(text === undefined ? undefined : parse(text, { logLevel: "error" }));
      const { job } = fields(fields(service.custom).weirflow);
      if (typeof job !== "string") continue;
      const isItsJob = hasVariable(job) || resolve(dirname(file), job) === resolve(jobFile);
      if (isItsJob) return { file: shortPath(file), ...settingsOf(service) };
    } catch (error) {
      throw new WeirflowError(`Cannot use ${quote(shortPath(file))}: ${errorInfo(error).message}`, { cause: error });
    }
  }
  return { config: {}, hosting: STARTER_HOSTING, external: [], unresolved: [] };
}

function settingsOf(service: Mapping): ServiceSettings {
  const unresolved: string[] = [];
  const known = (options: unknown, names: readonly string[], path: string): Mapping => {
    const entries = Object.entries(fields(options)).filter(([name]) => names.includes(name));
    unresolved.push(...entries.filter(([, value]) => hasVariable(value)).map(([name]) => `${path}.${name}`));
    return Object.fromEntries(entries.filter(([, value]) => !hasVariable(value)));
  };
  const given = fields(fields(service.custom).weirflow);
  const operators = Object.entries(fields(given.operators)).map(([uid, own]) => [
    uid,
    known(own, OPERATOR_OPTION_NAMES, `custom.weirflow.operators.${uid}`),
  ]);
  const { jobConfig, metrics, external } = readOptions({
    ...known(given, BILLED_OPTIONS, "custom.weirflow"),
    job: given.job,
    operators: Object.fromEntries(operators),
  });
  const logs = known(fields(fields(service.provider).logs).lambda, ["systemLogLevel"], "provider.logs.lambda");
  const hosting = {
    hasAlarms: String(given.alarms) !== "false",
    metrics,
    logsInvocations: logs.systemLogLevel !== "WARN",
  };
  return { config: jobConfig, hosting, external, unresolved };
}

function fields(value: unknown): Mapping {
  return typeof value === "object" && value !== null ? (value as Mapping) : {};
}

function hasVariable(value: unknown): boolean {
  return JSON.stringify(value).includes("${");
}
