// Makes a release's fixtures with that release's own build. Give it a checkout in which `npm ci` has run:
//
//     node test/released/make.mjs . test/fixtures/v2
//
// The tests in this folder open every test/fixtures/v<n>. Those of earlier releases stay as they are.
import { cpSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openBuild } from "./make/build.mjs";

const PARTS = ["snapshots", "tables", "messages", "dev-folder", "surface"];

const [checkout, output] = process.argv.slice(2);
if (!output) refuse("Give the folder of a built weirflow, and a new folder for the fixtures.");
if (existsSync(output)) refuse(`${output} exists. A release's fixtures are made once: name a new folder.`);
if (!existsSync(join(checkout, "dist"))) refuse(`${checkout} has no dist. Build it first.`);

Object.assign(process.env, {
  AWS_REGION: "us-east-1",
  AWS_ACCESS_KEY_ID: "local",
  AWS_SECRET_ACCESS_KEY: "local",
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
});
// A stored error would name the folders of this machine.
Error.stackTraceLimit = 0;

const build = openBuild(checkout);
const draft = mkdtempSync(join(tmpdir(), "weirflow-"));
try {
  // Imported only now, when "weirflow" leads to the build.
  for (const part of PARTS) await (await import(`./make/${part}.mjs`)).make(build, draft);
  cpSync(draft, output, { recursive: true, errorOnExist: true, force: false });
} finally {
  rmSync(draft, { recursive: true });
}

function refuse(message) {
  console.error(message);
  process.exit(1);
}
