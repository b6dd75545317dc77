import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { toJson } from "../../src/codec/display.js";
import { decodeFrame, encodeFrame } from "../../src/codec/frame.js";
import { MAX_TIME, MIN_TIME, parseTimeText, timeText, toTimestamp } from "../../src/codec/time.js";
import { copy, revive, store } from "../../src/codec/values.js";
import { WeirflowError } from "../../src/util/errors.js";
import { damages, texts, values } from "./arbitraries.js";

const seeded = { seed: 5, numRuns: 500 };
const roundTrip = (value: unknown) => revive(decodeFrame(encodeFrame(store(value, "it")), "It"));

/** Any result is right, and so is a refusal. A crash with another kind of error is not. */
function readsOrRefuses(read: () => unknown) {
  try {
    read();
  } catch (error) {
    expect(error).toBeInstanceOf(WeirflowError);
  }
}

describe("values", () => {
  test("come back from their bytes as they went in", () => {
    fc.assert(
      fc.property(values, (value) => void expect(fc.stringify(roundTrip(value))).toBe(fc.stringify(value))),
      seeded,
    );
  });

  test.each([
    ["minus zero", -0],
    ["an invalid Date", new Date(Number.NaN)],
    ["a Buffer", Buffer.from("abc")],
    ["a view into a larger buffer", new Uint8Array([1, 2, 3, 4]).subarray(1, 3)],
    ["an object that looks like a tag", { $: "bigint", v: "1" }],
    ["a field that is undefined", { a: undefined }],
    ["a field named __proto__", JSON.parse('{"__proto__": {"admin": true}}')],
  ])("keep %s", (_, value) => {
    expect(roundTrip(value)).toStrictEqual(value);
  });

  test("keep the order of fields, and accept those of another realm", () => {
    expect(Object.keys(roundTrip({ b: 1, $: 2, a: 3 }) as object)).toEqual(["b", "$", "a"]);
    const foreign = runInNewContext("({ at: new Date(5), tags: new Set([1]), list: [new Map([[1, 2]])] })");
    expect(roundTrip(foreign)).toStrictEqual({ at: new Date(5), tags: new Set([1]), list: [new Map([[1, 2]])] });
  });

  test("have a stored form that no later version may change", () => {
    const value = [
      1,
      "a",
      null,
      undefined,
      -Infinity,
      2n,
      new Date(3),
      new Map([[4, 5]]),
      new Set([6]),
      Uint8Array.of(7),
    ];
    expect(JSON.stringify(store(value, "it"))).toBe(
      '[1,"a",null,{"$":"undefined"},{"$":"number","v":"-Infinity"},{"$":"bigint","v":"2"},{"$":"date","v":3},' +
        '{"$":"map","v":[[4,5]]},{"$":"set","v":[6]},{"$":"bytes","v":"Bw=="}]',
    );
  });

  test("share nothing with their copies", () => {
    const value = { list: [{ n: 1 }], bytes: Uint8Array.of(1) };
    const copied = copy(value);
    value.list[0].n = value.bytes[0] = 2;
    expect(copied).toEqual({ list: [{ n: 1 }], bytes: Uint8Array.of(1) });
  });

  const circle: Record<string, unknown> = {};
  circle.self = circle;
  test.each([
    [{ user: { greet() {} } }, "it has a function at user.greet"],
    [[Symbol("s")], "it has a symbol"],
    [{ at: new URL("http://localhost") }, "it has an instance of URL at at"],
    [{ ids: new Map().keys() }, "it has an instance of Object at ids"],
    [new Float64Array(1), "it has an instance of Float64Array"],
    [{ total: Promise.resolve(1) }, "it has a promise"],
    [circle, "it refers to itself"],
  ])("are refused with the place and the reason: %#", (value, reason) => {
    expect(() => store(value, "the cart")).toThrow(`Cannot store the cart: ${reason}`);
  });

  test("are revived or refused, whatever the stored form holds", () => {
    const tags = ["undefined", "number", "bigint", "date", "map", "set", "object", "buffer", "bytes", "later"];
    const tagged = fc.record(
      { $: fc.constantFrom(...tags), v: fc.jsonValue({ maxDepth: 2 }) },
      { requiredKeys: ["$"] },
    );
    fc.assert(
      fc.property(fc.oneof(tagged, fc.jsonValue()), (stored) => readsOrRefuses(() => revive(stored as never))),
      seeded,
    );
    expect(() => revive({ $: "later" })).toThrow("Upgrade weirflow");
  });

  test("are shown as plain JSON", () => {
    const value = { at: new Date(0), n: 2n, map: new Map([["a", new Set([1])]]), bytes: Buffer.from("hi") };
    expect(toJson(value)).toBe('{"at":"1970-01-01T00:00:00.000Z","n":"2","map":[["a",[1]]],"bytes":"aGk="}');
    expect(toJson(undefined)).toBe("null");
  });
});

describe("frames", () => {
  test("are compressed only where that is allowed and can pay", () => {
    const long = "a".repeat(5000);
    expect(Buffer.from(encodeFrame("a")).toString()).toBe('\x02 "a"');
    expect(encodeFrame(long).length).toBeLessThan(200);
    expect(encodeFrame(long, false).length).toBe(5004);
    expect(decodeFrame(encodeFrame(long), "It")).toBe(long);
  });

  test("of a newer version are refused by name", () => {
    expect(() => decodeFrame(Uint8Array.of(3, 0x20, 0x31), "The item")).toThrow("The item has format version 3");
  });

  test("are read or refused, whatever has happened to their bytes", () => {
    fc.assert(
      fc.property(fc.array(texts), damages, fc.uint8Array(), (content, damage, noise) => {
        readsOrRefuses(() => decodeFrame(damage(encodeFrame(content)), "It"));
        readsOrRefuses(() => decodeFrame(Uint8Array.of(1, 0x7a, ...noise), "It"));
      }),
      seeded,
    );
  });
});

describe("times", () => {
  test("have texts that sort as they do", () => {
    const times = fc.oneof(fc.maxSafeInteger(), fc.constantFrom(MIN_TIME, -1, 0, MAX_TIME));
    fc.assert(
      fc.property(times, times, (a, b) => {
        expect(parseTimeText(timeText(a))).toBe(a);
        expect(timeText(a) < timeText(b)).toBe(a < b);
      }),
      seeded,
    );
  });

  test("are read from numbers, Dates and ISO strings with a zone", () => {
    const given = [1000.9, new Date(1000), "1970-01-01T00:00:01Z", "1970-01-01 02:00:01+02"];
    expect(given.map((time) => toTimestamp(time, "It"))).toEqual([1000, 1000, 1000, 1000]);
  });

  test.each([
    ["2024-01-31T12:00:00", "ambiguous"],
    ["1700000000", "could be seconds"],
    ["2024-02-30T00:00:00Z", "not a time"],
    [Number.NaN, "not a time"],
    [undefined, "not a time"],
  ])("refuse %s", (time, reason) => {
    expect(() => toTimestamp(time, "It")).toThrow(reason);
  });
});
