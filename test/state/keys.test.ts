import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseStateRow, rootAddress, stateOfAddress, statePrefix } from "../../src/state/cell.js";
import { javaHashCode, keyGroupOf, keyGroupRange, murmur, subtaskOf } from "../../src/state/key-groups.js";
import { checkKey, keyText, makeKey, parseKeyText, shorten } from "../../src/state/keys.js";
import { makeTimer, timerCell, timerOfRow } from "../../src/state/timers.js";
import { WeirflowError } from "../../src/util/errors.js";
import { keys, texts, values } from "../codec/arbitraries.js";

const seeded = { seed: 5, numRuns: 500 };
const VECTORS = new URL("../../../shared/data/key-groups.json", import.meta.url);

describe("key groups", () => {
  test.skipIf(!existsSync(VECTORS))("agree with the vectors computed by Flink's arithmetic", () => {
    const { vectors, ranges } = JSON.parse(readFileSync(VECTORS, "utf8"));
    expect(vectors.length).toBeGreaterThan(200);
    for (const vector of vectors) {
      const key = vector.type === "Long" ? BigInt(vector.key) : vector.key;
      const keyGroup = keyGroupOf(key, vector.maxParallelism);
      expect(vector).toMatchObject({ hashCode: javaHashCode(key), murmur: murmur(javaHashCode(key)), keyGroup });
      for (const [parallelism, subtask] of Object.entries(vector.subtaskByParallelism)) {
        expect(subtaskOf(keyGroup, Number(parallelism), vector.maxParallelism)).toBe(subtask);
      }
    }
    for (const { maxParallelism, parallelism, rangeBySubtask } of ranges) {
      for (const [subtask, range] of Object.entries(rangeBySubtask)) {
        expect(Object.values(keyGroupRange(Number(subtask), parallelism, maxParallelism))).toEqual(range);
      }
    }
  });

  test("put the keys of Flink's rescaling test into groups 0 to 9", () => {
    const inOrder = ["8", "5", "25", "13", "4", "7", "1", "6", "9", "3"];
    expect(inOrder.map((key) => keyGroupOf(key, 10))).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
  });

  test("hash as Java's String, Integer, Long, Double, Boolean and List do", () => {
    const given = ["hello", -7, 2 ** 32 + 5, -1n, 1.5, true, [1, "a"], []];
    expect(given.map(javaHashCode)).toEqual([99162322, -7, 4, 0, 1073217536, 1231, 1089, 1]);
  });

  test("take the one hash that has no absolute value as zero", () => {
    expect(murmur(-2089875627)).toBe(0);
  });

  test("each lie in the range of exactly the subtask that gets their records", () => {
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 300 }), fc.nat(), (max, pick) => {
        const parallelism = 1 + (pick % max);
        const owners = Array.from({ length: parallelism }, (_, subtask) => {
          const { first, last } = keyGroupRange(subtask, parallelism, max);
          return new Array(last - first + 1).fill(subtask);
        });
        expect(owners.flat()).toEqual(Array.from({ length: max }, (_, group) => subtaskOf(group, parallelism, max)));
      }),
      { ...seeded, numRuns: 100 },
    );
  });
});

describe("the text of a key", () => {
  test("gives the key back", () => {
    fc.assert(
      fc.property(keys, (key) => void expect(parseKeyText(keyText(key))).toStrictEqual(key)),
      seeded,
    );
  });

  test("of a map entry gives back a key with the same text", () => {
    fc.assert(
      fc.property(values, (key) => void expect(keyText(parseKeyText(keyText(key)))).toBe(keyText(key))),
      seeded,
    );
  });

  test("tells types apart, and not the order of an object's fields", () => {
    const alike = [1, "1", 1n, [1], ["1"], true, "true", [], [""], ["a", "b"], ["a,b"], ["a,sb"], null, undefined];
    expect(new Set(alike.map((key) => keyText(key))).size).toBe(alike.length);
    expect(keyText({ a: 1, b: { c: 2, d: 3 } })).toBe(keyText({ b: { d: 3, c: 2 }, a: 1 }));
  });

  test("is refused where no key has it", () => {
    for (const text of ["", "x1", "nabc", "n", "bmaybe", "i", "i1.5", "j{", "as,"]) {
      expect(() => parseKeyText(text), text).toThrow(`The stored key ${JSON.stringify(text)} is damaged`);
    }
    fc.assert(
      fc.property(fc.constantFrom(..."snibaj"), fc.oneof(texts, fc.json()), (type, body) => {
        try {
          keyText(parseKeyText(type + body));
        } catch (error) {
          expect(error).toBeInstanceOf(WeirflowError);
        }
      }),
      seeded,
    );
  });

  test.each([[undefined], [null], [Number.NaN], [{ id: 1 }], [[[1]]], [new Date(0)], [new Array(1)]])(
    "is not made for %j",
    (key) => expect(() => checkKey(key)).toThrow("The record's key is"),
  );
});

describe("an address", () => {
  const expectSortKey = (address: string) => {
    expect(Buffer.byteLength(address)).toBeLessThanOrEqual(1024);
    expect(address).not.toMatch(/[\ud800-\udfff\uffff]/);
  };

  test("of state fits a sort key and gives its parts back", () => {
    const names = texts.filter((name) => name !== "" && Buffer.byteLength(statePrefix(name)) <= 240);
    fc.assert(
      fc.property(names, keys, keys, values, (state, value, namespaceKey, mapKey) => {
        const key = makeKey(value, 128);
        const [namespace, suffix] = [shorten(keyText(namespaceKey)), shorten(keyText(mapKey))];
        const address = rootAddress(statePrefix(state), key, namespace) + suffix;
        expectSortKey(address);
        expect(stateOfAddress(address)).toBe(state);
        const row = { keyGroup: key.group, address, cell: { v: 0, k: key.longText } };
        expect(parseStateRow(row)).toEqual({ key: makeKey(value, 128), namespace, suffix });
      }),
      seeded,
    );
  });

  test("of a timer fits a sort key and gives the timer back", () => {
    fc.assert(
      fc.property(fc.constantFrom("event", "processing"), fc.maxSafeInteger(), keys, (domain, time, key) => {
        const timer = makeTimer(domain, time, makeKey(key, 128), "w0_10");
        expectSortKey(timer.address);
        expect(timerOfRow({ keyGroup: timer.key.group, address: timer.address, cell: timerCell(timer) })).toEqual(
          timer,
        );
      }),
      seeded,
    );
  });

  test("is read or refused, whatever it holds", () => {
    fc.assert(
      fc.property(fc.array(texts, { maxLength: 6 }), fc.constantFrom(parseStateRow, timerOfRow), (parts, parse) => {
        try {
          parse({ keyGroup: 0, address: parts.join("#"), cell: { v: 0 } });
        } catch (error) {
          expect(error).toBeInstanceOf(WeirflowError);
        }
      }),
      seeded,
    );
  });
});
