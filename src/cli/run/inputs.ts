import { stat } from "node:fs/promises";
import type { Readable } from "node:stream";
import type { Job } from "../../job/define-job.js";
import { operatorNamed } from "../../job/resolve.js";
import { quote, WeirflowError } from "../../util/errors.js";
import { openInput } from "../files.js";

/** A file that feeds one partition of a source's inbox. */
export interface Input {
  readonly source: string;
  readonly partition: number;
  readonly path: string;
  readonly bytes: Readable;
}

/** Opens the file of each `--input SOURCE=FILE`. */
export async function openInputs(job: Job, specs: readonly string[]): Promise<Input[]> {
  const pairs = specs.map((spec) => parseSpec(job, spec));
  if (pairs.filter(({ path }) => path === "-").length > 1) {
    throw new WeirflowError("Only one --input can be standard input. Give the others as files.");
  }
  const inputs: Input[] = [];
  for (const { source, path } of pairs) {
    const partition = inputs.filter((input) => input.source === source).length;
    inputs.push({ source, partition, path, bytes: await openInput(path) });
  }
  return inputs;
}

/** A uid and a path may both hold `=`, so the job's own sources decide where the one ends. */
function parseSpec(job: Job, spec: string): Pick<Input, "source" | "path"> {
  const sources = job.nodes.filter((node) => node.source).map(({ uid }) => uid);
  if (!spec.includes("=")) {
    const choices = sources.map((uid) => `--input ${uid}=${spec}`).join(" or ");
    throw new WeirflowError(`--input ${quote(spec)} names no source. Write ${choices}.`);
  }
  const longest = sources.filter((uid) => spec.startsWith(`${uid}=`)).sort((a, b) => b.length - a.length)[0];
  const { uid } = operatorNamed(job.nodes, longest ?? spec.slice(0, spec.indexOf("=")), "source");
  if (spec === `${uid}=`) throw new WeirflowError(`--input ${quote(spec)} names no file. Add one, or - for stdin.`);
  return { source: uid, path: spec.slice(uid.length + 1) };
}

/** Outputs are replaced before the first record is read. */
export async function checkNotOverwritten(read: readonly string[], written: readonly string[]): Promise<void> {
  const identity = async (path: string): Promise<string | undefined> => {
    const found = await stat(path, { bigint: true }).catch(() => undefined);
    return found?.isFile() ? `${found.dev}:${found.ino}` : undefined;
  };
  const inputs = new Set(await Promise.all(read.map(identity)));
  for (const path of written) {
    const file = await identity(path);
    if (file !== undefined && inputs.has(file)) {
      throw new WeirflowError(`${quote(path)} is an input, and the run would replace it. Write to another place.`);
    }
  }
}
