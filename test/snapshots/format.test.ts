import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { WeirflowError } from "weirflow";
import { memoryPlatform } from "../../src/platform/memory/index.js";
import { randomId } from "../../src/platform/system.js";
import { clipLayers, mergeLayers, writeLayer } from "../../src/snapshots/layers.js";
import { redistribute } from "../../src/snapshots/operator-state.js";
import { type Change, compareLocations } from "../../src/state/cell.js";
import { damages } from "../codec/arbitraries.js";
import { collect, times } from "../platform/support.js";
import { entriesAt, everyKind, savepointOf } from "./support.js";

const add = [
  ...times(40, (key) => ({ operator: "op", state: "value", key, value: `value ${key}` })),
  { operator: "op", state: "split", subtask: 0, value: times(500, (i) => `offset ${i}`) },
];

describe("a damaged snapshot", () => {
  test("is refused with the file's name, wherever it was cut or altered", async () => {
    const folder = await savepointOf({ job: everyKind(), add });
    const intact = await entriesAt(folder);
    const names = (await readdir(folder)).sort();
    expect(names).toHaveLength(3);
    for (const name of names) {
      const path = join(folder, name);
      const data = await readFile(path);
      await fc.assert(
        fc.asyncProperty(damages, async (damage) => {
          const bytes = Buffer.from(damage(data));
          await writeFile(path, bytes);
          const result = await entriesAt(folder).catch((error) => error);
          // White space means nothing in JSON.
          if (name === "_metadata" && !(result instanceof Error)) return expect(result).toEqual(intact);
          expect(result).toBeInstanceOf(WeirflowError);
          expect(result.message).toContain(path);
        }),
        { seed: 4, numRuns: 150 },
      );
      await writeFile(path, data);
    }
  });

  test("is refused when a file is missing or has grown", async () => {
    const folder = await savepointOf({ job: everyKind(), add });
    for (const name of (await readdir(folder)).filter((name) => name !== "_metadata")) {
      const path = join(folder, name);
      const data = await readFile(path);
      await writeFile(path, Buffer.concat([data, Uint8Array.of(0)]));
      await expect(entriesAt(folder)).rejects.toThrow(`${path} is damaged`);
      await rm(path);
      await expect(entriesAt(folder)).rejects.toThrow(`${path} is damaged: it is missing`);
      await writeFile(path, data);
    }
  });

  test("is refused when its metadata is any other JSON, or of a newer format", async () => {
    const folder = await savepointOf({ job: everyKind() });
    const path = join(folder, "_metadata");
    const content = JSON.parse(await readFile(path, "utf8"));
    const refusal = async (text: string) => {
      await writeFile(path, text);
      return (await entriesAt(folder).catch((error) => error)).message;
    };
    await fc.assert(
      fc.asyncProperty(fc.constantFrom("", "format", "sha256", "snapshot"), fc.jsonValue(), async (field, json) => {
        expect(await refusal(JSON.stringify(field ? { ...content, [field]: json } : json))).toContain(
          `${path} is damaged`,
        );
      }),
      { seed: 4, numRuns: 100 },
    );
    const deep = `${"[".repeat(100_000)}${"]".repeat(100_000)}`;
    expect(await refusal(`{"format":"weirflow-snapshot","version":1,"snapshot":${deep}}`)).toContain("is damaged");
    expect(await refusal(JSON.stringify({ ...content, version: 3 }))).toContain(`${path} has format version 3`);
  });
});

describe("layers", () => {
  // One row in eight is heavy, so that blocks end in different places in each layer.
  const heavy = "x".repeat(400_000);
  const change = fc.record({ n: fc.nat(30), size: fc.nat(7), deleted: fc.boolean() });

  test("merge to the newest change of each item, within any range and after any row", async () => {
    const flushes = fc.array(fc.uniqueArray(change, { selector: ({ n }) => n, size: "medium" }), { maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(flushes, fc.nat(5), fc.nat(5), fc.nat(30), async (all, first, last, afterN) => {
        const { blobs } = memoryPlatform();
        const target = { blobs, compress: false, newName: randomId };
        const at = (n: number) => ({ keyGroup: n % 6, address: `a${n}` });
        const newest = new Map<string, Change>();
        const layers = [];
        for (const [age, flush] of all.entries()) {
          const changes = flush
            .map(({ n, size, deleted }) => ({ ...at(n), cell: deleted ? null : { v: size ? age : [age, heavy] } }))
            .sort(compareLocations);
          for (const row of changes) newest.set(row.address, row);
          layers.push(...(await writeLayer(target, { first: 0, last: 5 }, [changes])));
        }
        const expected = [...newest.values()]
          .filter((row) => row.keyGroup >= first && row.keyGroup <= last && compareLocations(row, at(afterN)) > 0)
          .sort(compareLocations);
        const merged = await collect(mergeLayers(blobs, clipLayers(layers, { first, last }), at(afterN)));
        expect(merged.flat()).toEqual(expected);
      }),
      { seed: 4, numRuns: 60 },
    );
  });

  test("split large state over files, and read only the blocks of the key groups asked for", async () => {
    const { blobs } = memoryPlatform();
    const rows = times(60, (keyGroup) => ({ keyGroup, address: "a", cell: { v: heavy } }));
    const layers = await writeLayer({ blobs, compress: false, newName: randomId }, { first: 0, last: 59 }, [rows]);
    expect(layers[0].files).toHaveLength(2);
    let bytesRead = 0;
    const get = blobs.get.bind(blobs);
    blobs.get = async (name, range) => {
      const data = await get(name, range);
      bytesRead += data!.length;
      return data;
    };
    expect(await collect(mergeLayers(blobs, clipLayers(layers, { first: 20, last: 20 })))).toEqual([[rows[20]]]);
    expect(bytesRead).toBeLessThan(1_300_000);
  });
});

describe("operator state is dealt out as Flink does it", () => {
  const deal = (kind: string, old: unknown[][], parallelism: number, names = ["s"]) => {
    const specs = names.map((name) => ({ name, kind, version: 1, codec: false }));
    const states = old.map((list) => names.map((name) => [name, list]));
    return redistribute(specs as never, states as never, parallelism).map((state) => state.flatMap(([, list]) => list));
  };

  test("even split: untouched at the same parallelism, and otherwise in contiguous chunks", () => {
    expect(deal("operator-list", [[1, 2, 3], []], 2)).toEqual([[1, 2, 3], []]);
    expect(
      deal(
        "operator-list",
        [
          [1, 2, 3],
          [4, 5],
        ],
        3,
      ),
    ).toEqual([[1, 2], [3, 4], [5]]);
    expect(deal("operator-list", [[1], [2], [3]], 1)).toEqual([[1, 2, 3]]);
  });

  test("even split: the remainders of several states go to different subtasks", () => {
    expect(deal("operator-list", [[1]], 3, ["a", "b", "c"])).toEqual([[1], [1], [1]]);
  });

  test("union: everything to everyone, at the same parallelism too", () => {
    expect(deal("union-list", [[1], [2]], 2)).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  test("broadcast: the copies in turn, never merged", () => {
    expect(deal("broadcast", [["a"], ["b"]], 3)).toEqual([["a"], ["b"], ["a"]]);
  });
});
