// Deletes that come between the system calls of a put or a list, at chosen moments.
import * as fs from "node:fs/promises";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { FolderBlobs } from "../../src/platform/folder/blobs.js";
import { bytes, collect, temporaryFolder, text, times } from "./support.js";

vi.mock("node:fs/promises", async (original) => {
  const real = await original<typeof fs>();
  const names = ["mkdir", "open", "rename", "readdir", "lstat", "stat"] as const;
  return { ...real, ...Object.fromEntries(names.map((name) => [name, vi.fn(real[name])])) };
});
const real = await vi.importActual<typeof fs>("node:fs/promises");
const watched = { ...fs };
afterEach(() => vi.resetAllMocks());

/** Runs `interfere` before each call, with its number. Gives the number of calls so far. */
function beforeCalls(names: (keyof typeof fs)[], interfere: (call: number) => unknown) {
  let calls = 0;
  for (const name of names) {
    vi.mocked(watched[name]).mockImplementation(async (...args) => {
      await interfere(calls++);
      return real[name](...args);
    });
  }
  return () => calls;
}

const names = async (blobs: FolderBlobs) => (await collect(blobs.list(""))).map(({ name }) => name);

test.each([
  ...times(12, (at) => [`before call ${at}`, at, at] as const),
  ["before each of 200 calls", 0, 199] as const,
])("a put succeeds though a delete removes its empty folders %s", async (_, first, last) => {
  const blobs = new FolderBlobs(await temporaryFolder());
  const calls = beforeCalls(["mkdir", "open", "rename"], (call) => {
    return call >= first && call <= last && blobs.deleteMany(["a/b/c/other"]);
  });
  await blobs.put("a/b/c/1", bytes("x"));
  expect(calls()).toBeGreaterThan(last);
  expect(text(await blobs.get("a/b/c/1"))).toBe("x");
  expect(await real.readdir(join(blobs.location, "a/b/c"))).toEqual(["1"]);
});

test("a put uses no recursive mkdir, whose own steps a delete can come between", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  await blobs.put("a/b/1", bytes("x"));
  expect(fs.mkdir).toHaveBeenCalled();
  expect(fs.mkdir).not.toHaveBeenCalledWith(expect.anything(), expect.objectContaining({ recursive: true }));
});

test.each(times(5, (at) => at))("a list has what stays, though a delete comes before its call %i", async (at) => {
  const blobs = new FolderBlobs(await temporaryFolder());
  for (const name of ["a/b/1", "c"]) await blobs.put(name, bytes("x"));
  beforeCalls(["readdir", "stat"], (call) => call === at && blobs.deleteMany(["a/b/1"]));
  expect(await names(blobs)).toEqual(at < 4 ? ["c"] : ["a/b/1", "c"]);
});

test("a list has what stays where Node has to look up each name's type, and one name has gone", async () => {
  const blobs = new FolderBlobs(await temporaryFolder());
  for (const name of ["a/1", "b/2", "c"]) await blobs.put(name, bytes("x"));
  vi.mocked(fs.readdir).mockRejectedValueOnce(Object.assign(new Error("gone"), { code: "ENOENT", syscall: "lstat" }));
  beforeCalls(["lstat"], () => blobs.deleteMany(["a/1"]));
  expect(await names(blobs)).toEqual(["b/2", "c"]);
});
