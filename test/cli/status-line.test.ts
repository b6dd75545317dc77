import { expect, test } from "vitest";
import { StatusLine } from "../../src/cli/status-line.js";

test.each([
  [true, "\r\u001b[K1 recor\r\u001b[Khalf a line\n"],
  [false, "half a line\n"],
])("progress shows only on a terminal (%s), within its width, and never over other text", (isTTY, expected) => {
  const written: string[] = [];
  const stream = { isTTY, columns: 8, hasColors: () => false, write: (more: string) => written.push(more) };
  const status = new StatusLine(stream as unknown as NodeJS.WriteStream, "xterm");
  status.show("1 record");
  status.write("half");
  status.show("2 records");
  status.write(" a line\n");
  expect(written.join("")).toBe(expected);
});
