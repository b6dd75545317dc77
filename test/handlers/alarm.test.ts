import { expect, it, vi } from "vitest";
import { createHandler } from "../../handlers/alarm.js";
import { encodeBell } from "../../src/platform/aws/bell-format.js";

it("tries an alarm for a removed operator twice, and not for as long as the queue keeps it", async () => {
  const ring = vi.fn().mockRejectedValue(new Error("The queue does not exist."));
  const handler = createHandler({ platform: { doorbells: { ring }, monitor: { log() {} } } });
  const body = encodeBell({ operator: "removed", subtask: 0 });
  const deliver = (ApproximateReceiveCount: string) =>
    handler({ Records: [{ body, attributes: { ApproximateReceiveCount } }] }, { getRemainingTimeInMillis: () => 1000 });
  await expect(deliver("1")).rejects.toThrow("does not exist");
  await expect(deliver("2")).resolves.toBeUndefined();
  expect(ring).toHaveBeenCalledTimes(2);
});
