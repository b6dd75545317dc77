// A fixture with many files, or with tables, is one gzipped JSON file.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";

const TABLES = ["logTable", "stateTable"];
const base64 = (data) => data && Buffer.from(data).toString("base64");

export function writeArchive(file, content) {
  writeFileSync(file, gzipSync(JSON.stringify(content), { level: 9 }));
}

export function readArchive(file) {
  return JSON.parse(String(gunzipSync(readFileSync(file))));
}

export function filesIn(folder) {
  return readdirSync(folder, { recursive: true })
    .filter((name) => statSync(join(folder, name)).isFile())
    .sort();
}

export function packFolder(folder, names = filesIn(folder)) {
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name), "base64")]));
}

export function unpackFolder(files, folder) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, "base64");
  }
}

export async function packBlobs(blobs) {
  const files = {};
  for await (const { name } of blobs.list("")) files[name] = base64(await blobs.get(name));
  return files;
}

export async function unpackBlobs(files, blobs) {
  for (const [name, content] of Object.entries(files)) await blobs.put(name, Buffer.from(content, "base64"));
}

/** Of the memory ports. */
export async function packPlatform(platform) {
  const itemsOf = (table) => platform[table].items().map((item) => ({ ...item, data: base64(item.data) }));
  const tables = Object.fromEntries(TABLES.map((table) => [table, itemsOf(table)]));
  return { now: platform.clock.now(), ...tables, blobs: await packBlobs(platform.blobs) };
}

export async function unpackPlatform(packed, platform) {
  for (const table of TABLES) {
    for (const { data, ...item } of packed[table]) {
      await platform[table].put({ ...item, data: data && Buffer.from(data, "base64") }, "absent");
    }
  }
  await unpackBlobs(packed.blobs, platform.blobs);
}
