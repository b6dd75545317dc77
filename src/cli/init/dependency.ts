// weirflow is not in a registry, where its name could fetch a stranger's package. A project names where it came from.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { unlessMissing } from "../../platform/folder/files.js";
import { errorInfo, quote, WeirflowError } from "../../util/errors.js";
import { OWN_FOLDER } from "../../util/own-package.js";

/** A URL, or one of npm's short forms for a repository. */
const REMOTE = /^(git(\+\w+)?:\/\/|https?:\/\/|git@|(github|gitlab|bitbucket):)/;
const LOCAL = /^(file|link):/;

interface PackageManifest {
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies?: Readonly<Record<string, string>>;
}

interface Project {
  /** Everything that it depends on. */
  readonly declared: Readonly<Record<string, string>>;
  /** It holds only what npm wrote when it installed weirflow. */
  readonly isBare: boolean;
}

/** What the folder's package.json says. Undefined if it has none. */
export async function projectIn(folder: string): Promise<Project | undefined> {
  const path = join(folder, "package.json");
  try {
    const text = await unlessMissing(readFile(path, "utf8"));
    if (text === undefined) return undefined;
    const manifest: PackageManifest = JSON.parse(text.trimStart());
    const declared = { ...manifest.devDependencies, ...manifest.dependencies };
    return { declared, isBare: isDeepStrictEqual(manifest, { dependencies: { weirflow: declared.weirflow } }) };
  } catch (error) {
    throw new WeirflowError(`Cannot read ${quote(path)}: ${errorInfo(error).message}. Mend it, and try again.`);
  }
}

/** How a package.json in `project` names weirflow: as it was given, or else as this copy was installed. */
export async function weirflowSpec(project: string, given: string | undefined): Promise<string> {
  const origin = given === undefined ? await ownOrigin() : originOf(given, process.cwd());
  if (origin === undefined) {
    const fault = given === undefined ? "Cannot tell where weirflow was installed from" : `There is no ${quote(given)}`;
    throw new WeirflowError(`${fault}. Give --package with the path of its tarball or folder, or with its git URL.`);
  }
  return isAbsolute(origin) ? `file:${relative(project, origin).replaceAll(sep, "/")}` : origin;
}

/** npx also installs into a folder with a package.json. A global install leaves no trace of its origin. */
async function ownOrigin(): Promise<string | undefined> {
  if (!OWN_FOLDER.split(sep).includes("node_modules")) return OWN_FOLDER;
  for (let folder = dirname(OWN_FOLDER); folder !== dirname(folder); folder = dirname(folder)) {
    const spec = (await projectIn(folder))?.declared.weirflow;
    if (spec !== undefined) return originOf(spec, folder);
  }
  return undefined;
}

/** A URL, or the absolute path of something that exists. */
function originOf(spec: string, base: string): string | undefined {
  if (REMOTE.test(spec)) return spec;
  const path = resolve(base, spec.replace(LOCAL, ""));
  return existsSync(/\.(tgz|tar\.gz|tar)$/.test(path) ? path : join(path, "package.json")) ? path : undefined;
}
