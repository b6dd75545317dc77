import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readRecords } from "../../../src/connectors/files/index.js";
import { MAX_NESTING, MAX_RECORD_BYTES } from "../../../src/util/limits.js";
import { outline, read, utf16le, values } from "./support.js";

const stringOf = (bytes) => `"${"x".repeat(bytes - 2)}"`;

test.each([
  ["a.jsonl", (text) => `\n${text}\n"next"`],
  ["a.json", (text) => `[\n${text},"next"]`],
  ["a.csv", (text) => `a\n${text}\nnext`],
  ["a.txt", (text) => `\n${text}\nnext`],
])("%s takes a record at the size limit, and reads past a larger one", async (name, wrap) => {
  expect((await read(name, wrap(stringOf(MAX_RECORD_BYTES)))).map((record) => "value" in record)).toEqual([true, true]);
  const [bad, next] = await read(name, wrap(stringOf(MAX_RECORD_BYTES + 1)));
  expect(bad.error).toMatch(/line 2: .*limit of 4 MiB/);
  expect(bad.text.length).toBeLessThan(2000);
  expect(JSON.stringify(next.value)).toContain("next");
});

test("the size limit counts UTF-8, whatever the file's encoding", async () => {
  expect(await values("a.txt", utf16le(`\ufeff${"語".repeat(MAX_RECORD_BYTES / 2)}`))).toEqual(["bad line 1"]);
});

test("a quote that is never closed does not hold the rest of a large table", async () => {
  const found = outline(await read("a.csv", `a,b\n1,2\n3,"open\n${`4,${"x".repeat(1000)}\n`.repeat(5000)}`));
  expect([found[1], found.length]).toEqual(["bad line 3", 5002]);
});

test("nesting is limited, and brackets in strings do not count", async () => {
  const nested = (levels) => "[".repeat(levels) + "]".repeat(levels);
  const text = [nested(MAX_NESTING), nested(MAX_NESTING + 1), nested(1e6), JSON.stringify(`"${nested(500)}`)];
  const errors = (await read("a.jsonl", text.join("\n"))).map((record) => record.error);
  const tooDeep = expect.stringContaining("limit of 100 levels");
  expect(errors).toEqual([undefined, tooDeep, tooDeep, undefined]);
});

async function countLines(member, times) {
  let count = 0;
  for await (const batch of readRecords("a.gz", new Array(times).fill(member))) count += batch.records.length;
  return count;
}

test("gzip is limited by its ratio, not by its size", async () => {
  const padding = "x".repeat(1024 * 1024);
  await expect(countLines(gzipSync(padding), 10_000)).rejects.toThrow(/more than 300 times its size/);
  expect(await countLines(gzipSync(`${randomBytes(10_000).toString("hex")}${padding}\n`), 80)).toBe(80);
});
