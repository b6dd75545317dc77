import { describe, expect, test, vi } from "vitest";
import { sources } from "weirflow";
import { z } from "zod";
import { times } from "../../platform/support.js";
import { ascending, printing, start } from "../engine.js";

describe("sources.sqs", () => {
  const message = (n: number, body = `${n}`, MessageGroupId?: string, queue = "orders") => ({
    eventSource: "aws:sqs",
    eventSourceARN: `arn:aws:sqs:us-east-1:123456789012:${queue}`,
    messageId: `message-${n}`,
    attributes: { MessageGroupId },
    body,
  });
  const range = (from: number, to: number) => times(to - from, (i) => message(from + i));

  test("messages that come again in other batches count once", async () => {
    const engine = await start(printing(sources.sqs({ queue: "orders", partitions: 4 }), 2));
    expect(await engine.ingest({ Records: range(0, 10) })).toEqual({ batchItemFailures: [] });
    await engine.ingest({ Records: [...range(5, 15), message(14)] });
    await engine.ingest({ Records: range(3, 20).reverse() });
    expect(ascending(engine.printed)).toEqual(times(20, (n) => n));
  });

  test("a failed write fails its messages alone, and their groups stay in order when they come again", async () => {
    const engine = await start(printing(sources.sqs({ queue: "orders.fifo", partitions: 4 })));
    const Records = times(24, (n) => message(n, `${n}`, `group-${n % 6}`, "orders.fifo"));
    const { logTable } = engine.platform;
    const put = logTable.put.bind(logTable);
    // The write lands and its reply is lost.
    vi.spyOn(logTable, "put").mockImplementationOnce(async (...args) => {
      await put(...args);
      throw new Error("Timed out");
    });
    const reply = await engine.ingest({ Records });
    const failed = Records.filter(({ messageId }) =>
      reply!.batchItemFailures.some((f) => f.itemIdentifier === messageId),
    );
    const groups = new Set(failed.map(({ attributes }) => attributes.MessageGroupId));
    expect(groups.size).toBeGreaterThan(0);
    expect(groups.size).toBeLessThan(6);
    expect(failed).toHaveLength(groups.size * 4);

    await engine.ingest({ Records: failed });
    const byGroup = (a: number, b: number) => (a % 6) - (b % 6);
    expect(engine.printed.toSorted(byGroup)).toEqual(times(24, (n) => n).sort(byGroup));
  });

  test("a bad message is one dead letter and leaves the queue, and one that no source reads stays", async () => {
    const engine = await start(printing(sources.sqs({ queue: "orders" }, z.number())));
    const Records = [
      message(1),
      message(2, "{oops"),
      message(3, '"three"'),
      message(4, "4", undefined, "other"),
      message(5),
    ];
    await engine.ingest({ Records });
    expect(await engine.ingest({ Records })).toEqual({ batchItemFailures: [{ itemIdentifier: "message-4" }] });
    expect(engine.printed).toEqual([1, 5]);
    expect(await engine.deadLetters()).toMatchObject([
      { value: "{oops", error: { message: expect.stringMatching(/Message message-2.*not valid JSON/) } },
      { value: "three" },
    ]);
  });
});
