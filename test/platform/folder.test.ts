import { readdir, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FolderBlobs } from "../../src/platform/folder/blobs.js";
import { UNFINISHED_SUFFIX } from "../../src/platform/folder/files.js";
import { WeirflowError } from "../../src/util/errors.js";
import { bytes, collect, temporaryFolder, text, times } from "./support.js";

test.each(["../outside", "a/../../outside", "..\\outside", "", "a//b", "./a", "a\0", `a${UNFINISHED_SUFFIX}`])(
  "the name %j is refused",
  async (name) => {
    const parent = await temporaryFolder();
    await writeFile(join(parent, "outside"), "kept");
    const blobs = new FolderBlobs(join(parent, "store"));
    await expect(blobs.put(name, bytes("x"))).rejects.toThrow(WeirflowError);
    await expect(blobs.get(name)).rejects.toThrow(WeirflowError);
    await expect(blobs.deleteMany([name])).rejects.toThrow(WeirflowError);
    await expect(collect(blobs.list(`${name}/`))).rejects.toThrow(WeirflowError);
    expect(await readdir(parent)).toEqual(["outside"]);
  },
);

test("deletes take empty folders along, but not the store's own", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  for (const name of ["a/b/c/1", "a/b/d/2", "a/3"]) await blobs.put(name, bytes("x"));
  await blobs.deleteMany(["a/b/c/1", "a/b/d/2"]);
  expect(await readdir(join(blobs.location, "a"))).toEqual(["3"]);
  await blobs.deleteMany(["a/3"]);
  expect(await readdir(blobs.location)).toEqual([]);
});

test("a put succeeds while deletes remove its folder", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  const churn = async (worker: number) => {
    for (let round = 0; round < 40; round++) {
      await blobs.put(`a/b/${worker}`, bytes(`${round}`));
      expect(text(await blobs.get(`a/b/${worker}`))).toBe(`${round}`);
      await blobs.deleteMany([`a/b/${worker}`]);
    }
  };
  await Promise.all(times(3, churn));
});

test.each([
  ["a", "it is a folder"],
  ["a/b/c", "one of the folders above it is a file"],
  ["a/b/c/d", "one of the folders above it is a file"],
])("%j cannot be a blob beside a/b, and counts as missing", async (name, fault) => {
  const blobs = new FolderBlobs(await temporaryFolder());
  await blobs.put("a/b", bytes("x"));
  const refusal = { name: "WeirflowError", message: expect.stringContaining(`"${blobs.location}": ${fault}.`) };
  await expect(blobs.put(name, bytes("y"))).rejects.toMatchObject(refusal);
  expect(await blobs.get(name)).toBeUndefined();
  expect(text(await blobs.get("a/b"))).toBe("x");
});

test("a put below a link that leads nowhere fails, and does not try for ever", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  await symlink("nowhere", join(blobs.location, "a"));
  await expect(blobs.put("a/b", bytes("x"))).rejects.toMatchObject({ code: "ENOENT" });
});

test("a reader never sees a part of a blob", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  const data = new Uint8Array(4 * 2 ** 20);
  await blobs.put("a", data);
  let isWriting = true;
  const writing = blobs.put("a", data).finally(() => {
    isWriting = false;
  });
  while (isWriting) expect((await blobs.get("a"))?.length).toBe(data.length);
  await writing;
});

test("what a dead writer left is not listed, and a failed put leaves nothing", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  await blobs.put("a/b", bytes("x"));
  await expect(blobs.put("a", bytes("x"))).rejects.toThrow();
  expect(await readdir(blobs.location)).toEqual(["a"]);
  await writeFile(join(blobs.location, `.1${UNFINISHED_SUFFIX}`), "half");
  expect((await collect(blobs.list(""))).map(({ name }) => name)).toEqual(["a/b"]);
});
