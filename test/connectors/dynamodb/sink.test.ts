import { DynamoDBClient, PutItemCommand } from "@aws-sdk/client-dynamodb";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { defineJob, sinks, sources } from "weirflow";
import { times } from "../../platform/support.js";
import { start } from "../engine.js";
import { useServices } from "../services.js";
import { writerOf } from "../sink-support.js";

const services = useServices();

describe("sinks.dynamodb", () => {
  test("a retry that comes late cannot turn an item back", async () => {
    const table = await services.table();
    const write = writerOf(sinks.dynamodb({ table: table.name }));
    const early = [
      { id: "a", n: 1 },
      { id: "b", n: 1 },
    ];
    await write(early, 8);
    await write([{ id: "a", n: 2 }], 10);
    await write(early, 8);
    expect(await table.items()).toEqual([
      { id: { S: "a" }, n: { N: "2" }, _version: { N: "10" } },
      { id: { S: "b" }, n: { N: "1" }, _version: { N: "9" } },
    ]);
  });

  test("a batch costs one write for each item", async () => {
    const table = await services.table();
    const send = vi.spyOn(DynamoDBClient.prototype, "send");
    onTestFinished(() => send.mockRestore());
    const item = (n: number) => ({ id: `key-${n % 2}`, n });
    await writerOf(sinks.dynamodb({ table: table.name, item, versionAttribute: "v.1" }))(times(1000, (n) => n));
    expect(send.mock.calls.filter(([command]) => command instanceof PutItemCommand)).toHaveLength(2);
    expect(await table.items()).toMatchObject([{ n: { N: "998" }, "v.1": { N: "999" } }, { n: { N: "999" } }]);
  });

  test("every kind of value has an attribute", async () => {
    const table = await services.table();
    const nested = { list: [null, undefined, true], set: new Set([1n << 70n]), map: new Map([["k", 1.5]]) };
    const value = { id: "a", at: new Date(0), bytes: Uint8Array.of(1), absent: undefined, nested };
    await writerOf(sinks.dynamodb({ table: table.name }))([value]);
    const list = { L: [{ NULL: true }, { NULL: true }, { BOOL: true }] };
    expect(await table.items()).toEqual([
      {
        id: { S: "a" },
        at: { S: "1970-01-01T00:00:00.000Z" },
        bytes: { B: Uint8Array.of(1) },
        nested: { M: { list, set: { L: [{ N: `${1n << 70n}` }] }, map: { L: [{ L: [{ S: "k" }, { N: "1.5" }] }] } } },
        _version: { N: "1" },
      },
    ]);
  });

  test.each([
    [{ n: 1 }, /Record "r1" has no "id", which is in the table's key/],
    ["a", /Record "r1" has no "id"/],
    [{ id: 1 }, /refuses record "r1" \(.*Type mismatch/],
    [{ id: "a", n: NaN }, /cannot store NaN/],
    [{ id: "a", _version: 3 }, /another versionAttribute/],
    [{ id: "a", text: "x".repeat(500_000) }, /refuses record "r1" \(Item size/],
  ])("refusal %#", async (value, message) => {
    const table = await services.table();
    await expect(writerOf(sinks.dynamodb({ table: table.name }))([value])).rejects.toThrow(message);
  });

  test("a DynamoDB item follows its key across a rescale and a restore", async () => {
    const table = await services.table();
    const job = defineJob({ name: "sums" }, (job) => {
      job
        .source("in", sources.http<number>())
        .keyBy(() => "all")
        .reduce("sum", (a, b) => a + b)
        .sink("out", sinks.dynamodb({ table: table.name, item: (sum) => ({ id: "all", sum }) }));
    });
    const engine = await start(job);
    const sum = async () => Number((await table.items())[0]!.sum!.N);
    await engine.send(
      "in",
      times(50, () => 1),
    );
    await engine.perform({ kind: "rescale", parallelism: 3 });
    await engine.send("in", [1]);
    expect(await sum()).toBe(51);
    const { location } = await engine.perform({ kind: "savepoint" });
    await engine.send("in", [1]);
    const version = async () => Number((await table.items())[0]!._version!.N);
    const before = await version();
    await engine.perform({ kind: "restore", from: location!, parallelism: 2 });
    expect(await sum()).toBe(52);
    expect(await version()).toBeGreaterThan(before);
  });

  test("a missing table is named", async () => {
    await expect(writerOf(sinks.dynamodb({ table: "absent" }))([{ id: "a" }])).rejects.toThrow(
      'The table "absent" does not exist',
    );
  });
});
