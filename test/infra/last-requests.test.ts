import { expect, test, vi } from "vitest";
import { keepLastRequests } from "../../infra/last-requests.js";
import { LiveStage } from "../../infra/live-stage.js";
import { POOL_LIFE_MS } from "../../src/log/pools.js";
import { awsPlatform } from "../../src/platform/aws/index.js";
import { counting, HOUR, PACED, Rig, words } from "../support/rig.js";

vi.mock("../../src/platform/aws/index.js", () => ({ awsPlatform: vi.fn() }));

const stage = { stackName: "shop-dev", region: "eu-west-1" };
const access = { account: "123456789012", config: { region: "eu-west-1" } };
const log = { notice: vi.fn(), warning: vi.fn() };
const remove = () => new LiveStage({ keepLastRequests: () => keepLastRequests(stage, access), log }).afterRemoval(true);

test("requests that a removal finds in a pool outlast item expiry", async () => {
  const rig = await Rig.of(counting(), PACED);
  await rig.perform({ kind: "stop" });
  for (const word of words(30)) await rig.post("in", [word]);
  vi.mocked(awsPlatform).mockReturnValue({ ...rig.platform, clients: { destroy() {} } });
  await remove();
  rig.platform.logTable.reap(POOL_LIFE_MS + HOUR);
  await rig.perform({ kind: "resume" });
  expect(rig.output("out")).toHaveLength(30);
  expect(log.warning).not.toHaveBeenCalled();
});

test("if they cannot be gathered, the user is told how long they last", async () => {
  const logTable = { get: () => Promise.reject(new Error("Access denied")) };
  vi.mocked(awsPlatform).mockReturnValue({ logTable, clients: { destroy() {} } });
  await remove();
  expect(log.warning).toHaveBeenCalledWith(expect.stringMatching(/Access denied.*within 14 days/));
});
