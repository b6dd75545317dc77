import type { Awaitable } from "../util/awaitable.js";
import type { StatePage } from "./backends/backend.js";
import type { Row } from "./cell.js";

/** It yields rows, and a promise where it has to wait for a page. It is then given that page. */
export type Scan<Result = undefined> = Generator<Row | Promise<StatePage>, Result, StatePage | undefined>;

export function* fetched(page: Awaitable<StatePage>): Scan<StatePage> {
  return page instanceof Promise ? (yield page)! : page;
}

export async function* oneByOne(scan: Scan): AsyncGenerator<Row, undefined> {
  for (let { value } = scan.next(); value; ) {
    const page: StatePage | undefined = value instanceof Promise ? await value : void (yield value);
    value = scan.next(page).value;
  }
}

/** Adds the rest of a scan to `rows`. */
export function collect(scan: Scan, rows: Row[], page?: StatePage): Awaitable<Row[]> {
  for (let { value } = scan.next(page); value; value = scan.next().value) {
    if (value instanceof Promise) return value.then((next) => collect(scan, rows, next));
    rows.push(value);
  }
  return rows;
}
