import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeBell, encodeBell } from "../../../src/platform/aws/bell-format.js";
import { awsPlatform } from "../../../src/platform/aws/index.js";
import { cloudWatchMonitor } from "../../../src/platform/aws/monitor.js";
import { resourceNames } from "../../../src/platform/aws/names.js";
import { WeirflowError } from "../../../src/util/errors.js";
import { silent, temporaryFolder } from "../support.js";

describe("resource names", () => {
  test("stay as deployed jobs know them", () => {
    const names = resourceNames("page-views-dev");
    const operator = names.operatorFunction("count");
    expect([
      names.logTable,
      names.stateTable,
      names.coordinatorQueue,
      names.alarmQueue,
      names.operatorQueue("count"),
      operator,
      names.serviceFunction("api"),
      names.role(operator, "eu-west-1"),
      names.bucket("local"),
      resourceNames("a prefix/that is not plain").logTable,
    ]).toMatchInlineSnapshot(`
      [
        "page-views-dev-log",
        "page-views-dev-state",
        "page-views-dev-coordinator.fifo",
        "page-views-dev-alarms",
        "page-views-dev-count-be2c9fd3e587.fifo",
        "page-views-dev-count-be2c9fd3e587",
        "page-views-dev-api",
        "page-views-dev-count-be2c9fd3e587-87142ae05f0c",
        "weirflow-page-views-dev-86b8416720b5",
        "a-prefix-that-is-not-plain-5bc45d34cba6-log",
      ]
    `);
  });

  test("are legal for any prefix and uid", () => {
    const anyText = fc.oneof(
      fc.string({ unit: "binary" }),
      fc.string({ maxLength: 200, size: "max" }),
      fc.stringMatching(/^[a-z]{35,45}$/),
    );
    const property = fc.property(anyText, anyText, (prefix, uid) => {
      const names = resourceNames(prefix);
      for (const name of [names.operatorFunction(uid), names.serviceFunction("coordinator"), names.alarmQueue]) {
        expect(name).toMatch(/^[\w-]{1,64}$/);
        expect(names.role(name, "ap-southeast-2")).toMatch(/^[\w-]{1,64}$/);
      }
      for (const name of [names.operatorQueue(uid), names.coordinatorQueue])
        expect(name).toMatch(/^[\w-]{1,75}\.fifo$/);
      expect(names.stateTable).toMatch(/^[\w-]{3,255}$/);
      expect(names.bucket(uid)).toMatch(/^[a-z][a-z0-9-]{1,61}[a-z0-9]$/);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("differ for texts that look alike, even without case", () => {
    const alike = [
      "a",
      "A",
      "a-b",
      "a b",
      "b",
      "",
      "é",
      "\ud800",
      "\ud801",
      "coordinator",
      "x".repeat(99),
      "x".repeat(100),
    ];
    const all = alike.flatMap((prefix) => {
      const names = resourceNames(prefix);
      return [names.serviceFunction("coordinator"), ...alike.map(names.operatorFunction)].flatMap((name) => [
        names.role(name, "us-east-1"),
        names.role(name, "us-east-2"),
      ]);
    });
    expect(new Set(all.map((name) => name.toLowerCase())).size).toBe(all.length);
  });
});

describe("a bell's message", () => {
  test("has a version, and only characters that SQS takes", () => {
    expect(encodeBell({ operator: "\uffff", subtask: 2 })).toBe('{"v":1,"operator":"\\uffff","subtask":2}');
  });

  test.each([
    "",
    "null",
    "[1]",
    '{"operator":"a","subtask":0}',
    '{"v":1,"subtask":0}',
    '{"v":1,"operator":"a","subtask":-1}',
  ])("%j is not one", (body) => expect(() => decodeBell(body)).toThrow(/is not a doorbell/));

  test("of a later format is refused as such", () => {
    expect(() => decodeBell('{"v":2}')).toThrow(/format 2.*newer release/);
  });
});

describe("locations", () => {
  const open = (location: string, allowFolders?: boolean) => {
    const config = { region: "us-east-1", prefix: "t", queueUrlPrefix: "", blobLocation: "s3://own", allowFolders };
    return awsPlatform(config, { monitor: silent }).blobsAt(location).location;
  };

  test("folders are for local hosts only", async () => {
    const folder = `${await temporaryFolder()}/a b`;
    for (const location of [`${folder}/`, pathToFileURL(folder).href]) {
      expect(open(location, true)).toBe(folder);
      expect(() => open(location)).toThrow(/no lasting disk/);
    }
  });

  test.each(["relative/path", "", "gs://bucket", "s3://", "s3://Not_A_Bucket/x", "file:///a%2Fb"])(
    "%j is refused",
    (location) => {
      expect(() => open(location, true)).toThrow(WeirflowError);
    },
  );
});

describe("the monitor", () => {
  const watch = (metrics?: "alarms") => {
    const lines: Record<string, unknown>[] = [];
    const writeLine = (line: string) => {
      expect(line).not.toContain("\n");
      lines.push(JSON.parse(line));
    };
    const clock = { now: () => 1000, sleep: async () => {} };
    return {
      lines,
      ...cloudWatchMonitor({ job: "views", metrics, clock, writeLine, toJson: (value) => `"<${value}>"` }),
    };
  };

  test("logs one line, whatever the fields hold", () => {
    const { lines, log } = watch();
    const circle: Record<string, unknown> = {};
    circle.self = circle;
    log("error", "two\nlines", { level: "mine", count: 1n, error: new TypeError("no") });
    log("info", "round", circle);
    expect(lines).toMatchObject([
      { level: "ERROR", job: "views", message: "two\nlines", count: "1", error: { name: "TypeError", message: "no" } },
      { timestamp: "1970-01-01T00:00:01.000Z", message: "round", fieldsLeftOut: expect.stringMatching(/circular/) },
    ]);
  });

  test("writes embedded metrics by operator, those of the alarms by job too, and no zeros", () => {
    const { lines, metrics } = watch();
    metrics("zählen", { recordsIn: 3, lagMs: 5, stateBytesWritten: 7, failures: 0, broken: Number.NaN });
    metrics(null, { checkpoints: 1 });
    metrics(null, {});
    const Metrics = [
      { Name: "recordsIn", Unit: "Count" },
      { Name: "lagMs", Unit: "Milliseconds" },
      { Name: "stateBytesWritten", Unit: "Bytes" },
    ];
    const CloudWatchMetrics = [
      { Namespace: "weirflow", Dimensions: [["Job", "Operator"]], Metrics },
      { Namespace: "weirflow", Dimensions: [["Job"]], Metrics: [Metrics[1]] },
    ];
    expect(lines).toEqual([
      {
        _aws: { Timestamp: 1000, CloudWatchMetrics },
        Job: "views",
        Operator: "z\\u00e4hlen",
        recordsIn: 3,
        lagMs: 5,
        stateBytesWritten: 7,
      },
      expect.objectContaining({ Operator: "(coordinator)", checkpoints: 1 }),
    ]);
  });

  test("with only the alarms' metrics, keeps the other figures as fields", () => {
    const { lines, metrics } = watch("alarms");
    metrics("count", { recordsIn: 3, lagMs: 5, failures: 0 });
    metrics("count", { recordsIn: 4, lagMs: 0 });
    metrics("count", { recordsIn: 0 });
    const Metrics = [{ Name: "lagMs", Unit: "Milliseconds" }];
    const _aws = { Timestamp: 1000, CloudWatchMetrics: [{ Namespace: "weirflow", Dimensions: [["Job"]], Metrics }] };
    expect(lines).toEqual([
      { _aws, Job: "views", Operator: "count", recordsIn: 3, lagMs: 5 },
      { Operator: "count", recordsIn: 4 },
    ]);
  });

  test("prints a record with the encoder that it was given", () => {
    const { lines, print } = watch();
    print("out", [{ id: "r", version: 4, value: 5n, timestamp: 6 }]);
    expect(lines).toEqual([{ job: "views", sink: "out", id: "r", version: 4, eventTime: 6, value: "<5>" }]);
  });
});
