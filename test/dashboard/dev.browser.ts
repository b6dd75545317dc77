import { expect, test } from "vitest";
import { useCli } from "../cli/support.js";
import { shows, startShop, useBrowser } from "./browser.js";

const cli = useCli();
const open = useBrowser();

test("weirflow dev serves a dashboard that follows its job, saves it, and notices when it has gone", async () => {
  const shop = await startShop(cli);
  const { page, panel, operator, button } = await open(shop.url);
  await shows(operator("orders"), "In / out 0 / 0");

  const order = { customer: "ada", region: "eu", cents: 250, at: Date.UTC(2024, 0, 31, 12, 0, 2) };
  await shop.send([order, order, { customer: "ada" }]);
  await shows(operator("orders"), "1 dead letter");
  await shows(operator("big-spenders"), /process ×2 .* In \/ out 2 \/ 0/);
  await shows(operator("orders"), /Watermark 31 Jan 2024 11:59:59/);
  await shows(operator("revenue"), /Watermark 31 Jan 2024 (11:59:59|12:00:00)/);
  await shows(panel("Dead letters"), "The order has no amount.");
  await shows(panel("Estimated cost"), /\$[1-9][\d,]*\.\d\d a month .* DynamoDB \$.* CloudWatch \$.* Storage \$/);
  await shows(panel("Estimated cost"), /So far: \$0\.0+[1-9]/);

  await page.getByRole("combobox", { name: "State" }).selectOption({ index: 1 });
  await page.getByRole("textbox", { name: "Key" }).fill("eu");
  await button("Look up").click();
  await shows(panel("Keyed state"), /Windows 31 Jan 2024 12:00:00 to 31 Jan 2024 12:00:05 .*"cents": ?500/);

  await button("Take savepoint").click();
  await shows(panel("Savepoints"), /savepoint-\w+-\w+ .* k?B/);

  shop.child.kill("SIGKILL");
  await shows(page.getByRole("banner"), "Disconnected");
  expect(await button("Take savepoint").isDisabled()).toBe(true);
});
