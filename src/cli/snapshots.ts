// The places that `--from` and `--savepoint` name. Each is checked before a job starts, and given as the engine takes it.
import { mkdir, readdir } from "node:fs/promises";
import { resolve } from "node:path";
import { localClientConfig } from "../local/emulators.js";
import { openLocation, type S3Options, storesLike } from "../state-processor/locations.js";
import { errorInfo, quote, WeirflowError } from "../util/errors.js";
import { fileError } from "./files.js";

/** Without an endpoint, S3 is reached as the environment says. */
export function s3At(endpoint: string | undefined): S3Options {
  if (endpoint === undefined) return {};
  const { region, credentials } = localClientConfig(endpoint);
  return { region, credentials, endpoint };
}

export async function existingSnapshot(place: string, endpoint?: string): Promise<string> {
  const location = locate(place, endpoint);
  await openLocation(location, s3At(endpoint));
  return location;
}

export async function emptyPlace(place: string, endpoint: string | undefined): Promise<string> {
  const location = locate(place, endpoint);
  const checking = isInS3(location) ? isEmptyPrefix(location, endpoint) : isEmptyFolder(location);
  const isEmpty = await checking.catch((error: unknown) => {
    throw fileError("save into", place, error);
  });
  if (isEmpty) return location;
  throw new WeirflowError(`${quote(place)} is not empty, and a savepoint never replaces anything. Name a new folder.`);
}

function isInS3(place: string): boolean {
  return place.startsWith("s3://");
}

function locate(place: string, endpoint: string | undefined): string {
  if (!isInS3(place)) return resolve(place);
  if (endpoint !== undefined) return place;
  throw new WeirflowError(
    `A local job reaches no account, so it cannot use ${quote(place)}. Use a folder: a savepoint can be copied between the two.`,
  );
}

/** It is made now, so that a place that cannot be written does not show only at the end of the input. */
async function isEmptyFolder(path: string): Promise<boolean> {
  await mkdir(path, { recursive: true });
  return (await readdir(path)).length === 0;
}

async function isEmptyPrefix(location: string, endpoint: string | undefined): Promise<boolean> {
  const blobs = (await storesLike(location, s3At(endpoint)))(location);
  try {
    for await (const _ of blobs.list("")) return false;
  } catch (error) {
    // The host makes it, with the job's other resources.
    if (errorInfo(error).name !== "NoSuchBucket") throw error;
  }
  return true;
}
