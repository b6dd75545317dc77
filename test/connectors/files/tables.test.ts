import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { read, values } from "./support.js";

test.each([
  ["semicolons", "a;b\nx,y;2"],
  ["tabs", "a\tb\nx,y\t2"],
  ["bars", "a|b\nx,y|2"],
  ["a sep= line", "sep=:\na:b\nx,y:2"],
  ["a title", 'Sales\na,b\n"x,y",2'],
  ["a padded title and blank rows", "Sales;\n;\na;b\n;\nx,y;2\n;"],
  ["a title with a comma", "Sales, March\na;b\nx,y;2"],
  ["a block of labels", 'Account:,7\nFrom:,May\n\na,b\n"x,y",2'],
  ["a delimiter after each row", 'a,b,\n"x,y",2,'],
  ["a delimiter after the header", 'a,b,\n"x,y",2'],
  ["a delimiter after the data", 'a,b\n"x,y",2,'],
  ["spaces after delimiters", 'a, b\n"x,y", "2"'],
  ["quotes everywhere", '"a";"b"\n"x,y";"2"'],
  ["Ctrl-Z at the end", "a;b\nx,y;2\n\x1a"],
])("a table with %s", async (_, text) => {
  expect(await values("a.csv", text)).toEqual([{ a: "x,y", b: "2" }]);
});

test("a skipped title is reported, and the option overrules it", async () => {
  const notices = [];
  await read("a.csv", "id,\nx,y\np,q", { onNotice: (notice) => notices.push(notice) });
  expect(notices).toEqual([expect.stringMatching(/line 2: taken for the header, below the title "id,"/)]);
  expect(await values("a.csv", "id,\nx,y\np,q", { headerLine: 1 })).toHaveLength(2);
  expect(await values("a.csv", "g,h\na,b\n1,2", { headerLine: 2 })).toEqual([{ a: "1", b: "2" }]);
});

test.each([
  ["a.csv", "a\nx\ny;z\nw", [{ a: "x" }, { a: "y;z" }, { a: "w" }]],
  ["a.tsv", "a\nx, y\nz, w", [{ a: "x, y" }, { a: "z, w" }]],
  ["a.tsv", "a,b,c\td\n1,2,3\t4", [{ "a,b,c": "1,2,3", d: "4" }]],
  ["a.tsv", "a,b\n1,2", [{ a: "1", b: "2" }]],
  ["a.csv", "a,b,c\nx,y\np,q\n1,2,3", ["bad line 2", "bad line 3", { a: "1", b: "2", c: "3" }]],
  ["a.csv", "a,b\nx,y,z\np,q,r\n1,2", ["bad line 2", "bad line 3", { a: "1", b: "2" }]],
  ["a.csv", "a, b\nx\np, q\nr, s", ["bad line 2", { a: "p", b: "q" }, { a: "r", b: "s" }]],
  ["a.csv", '"a\r\nb",c\r\n"1\r\n\r\n2",3', [{ "a\nb": "1\n\n2", c: "3" }]],
  ["a.csv", "a,b\n", []],
])("the first line of %s %j is its header", async (name, text, expected) => {
  expect(await values(name, text)).toEqual(expected);
});

test("odd headers lose no cell", async () => {
  const [value] = await values("a.csv", ",a,a,a_2,__proto__,column_1\n1,2,3,4,5,6");
  expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
  expect(Object.keys(value)).toEqual(["column_1_2", "a", "a_3", "a_2", "__proto__", "column_1"]);
  expect(Object.values(value)).toEqual(["1", "2", "3", "4", "5", "6"]);
});

test("a stray quote spoils only its own row", async () => {
  expect(await values("a.csv", 'a,b\n1,"open\n2,5" disk\n3,"x"\n4,"open\n5,y')).toEqual([
    "bad line 2",
    { a: "2", b: '5" disk' },
    { a: "3", b: "x" },
    "bad line 5",
    { a: "5", b: "y" },
  ]);
});

test("TSV that does not use quoting keeps its quotes", async () => {
  expect(await values("a.tsv", 'a\tb\n"Hi" she said\t1')).toEqual([{ a: '"Hi" she said', b: "1" }]);
});

test("a row of the wrong width is named with its fix", async () => {
  expect(await read("a.csv", "a,b\n1,2,3")).toEqual([
    {
      error: expect.stringMatching(/line 2: the row has 3 cells but the header has 2. Put quotes/),
      line: 2,
      text: "1,2,3",
    },
  ]);
});

test("a broken header is a fault of the file", async () => {
  await expect(read("a.csv", '"a,b\n1,2')).rejects.toThrow(/line 1: in the header, a quoted cell/);
});

test("well-formed tables are read as csv-parse reads them", async () => {
  const cell = fc.string({ unit: fc.constantFrom(...'ab1 ,;|\t"\né😀'), maxLength: 6 });
  const row = fc.tuple(cell, cell, cell).filter((cells) => cells.join("").trim() !== "");
  const property = fc.asyncProperty(fc.array(row), fc.constantFrom(",", ";", "\t"), async (rows, delimiter) => {
    const write = (text) => (/["\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text);
    const text = [["x", "y", "z"], ...rows].map((cells) => cells.map(write).join(delimiter)).join("\n");
    expect(await values("a.csv", text)).toEqual(parse(text, { columns: true, delimiter }));
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
