import type { ReadOptions } from "../../connectors/files/index.js";
import type { Job } from "../../job/define-job.js";
import { quote, WeirflowError } from "../../util/errors.js";
import { inputName, readInput } from "../files.js";
import { plural } from "../format.js";
import { type Input, openInputs } from "../run/inputs.js";

/** No load of the model is much longer than this, so the rest of a file is not read. */
const MAX_RECORDS = 200_000;

/** The records of each `--input SOURCE=FILE`, by source. */
export async function readSamples(
  job: Job,
  specs: readonly string[],
  options: ReadOptions,
): Promise<Map<string, unknown[]>> {
  const samples = new Map<string, unknown[]>();
  for (const input of await openInputs(job, specs)) {
    samples.set(input.source, [...(samples.get(input.source) ?? []), ...(await readSample(input, options))]);
  }
  return samples;
}

async function readSample({ source, path, bytes }: Input, options: ReadOptions): Promise<unknown[]> {
  const values: unknown[] = [];
  const faults: string[] = [];
  for await (const { records } of readInput(path, bytes, options)) {
    for (const record of records) {
      if ("error" in record) faults.push(record.error);
      else values.push(record.value);
    }
    if (values.length + faults.length >= MAX_RECORDS) break;
  }
  const name = quote(inputName(path));
  if (values.length === 0) {
    throw new WeirflowError(
      faults.length > 0
        ? `No record of the sample ${name} can be read. ${faults[0]}`
        : `The sample ${name} is empty. Give a file with some of the events that ${quote(source)} gets.`,
    );
  }
  if (faults.length > 0) options.onNotice?.(`Leaving out ${plural(faults.length, "record")} of ${name}. ${faults[0]}`);
  return values.slice(0, MAX_RECORDS);
}
