import { existsSync } from "node:fs";
import { copyFile, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { type Browser, chromium, type Locator } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { spawnDev, whenReady } from "../local/dev/support.js";

/** Without these Chromium calls its maker at every start. */
const FLAGS = [
  ...["--disable-gpu", "--disable-quic", "--no-first-run"],
  ...["--disable-background-networking", "--disable-component-update", "--disable-sync"],
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((at) => join(at, name)),
  );
  const found = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!found) throw new Error("These tests need Chromium. Install it, or set CHROMIUM to its path.");
  return found;
}

/** A test fails if its page throws, breaks its Content-Security-Policy, or asks another origin for anything. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS });
  });
  afterAll(() => browser?.close());

  return async (url: string) => {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, timezoneId: "UTC" });
    page.setDefaultTimeout(60_000);
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(error.stack ?? error.message));
    page.on("request", (request) => request.url().startsWith(`${url}/`) || faults.push(request.url()));
    page.on("console", (line) => {
      if (line.type() === "error" && !line.text().startsWith("Failed to load resource")) faults.push(line.text());
    });
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return {
      page,
      faults,
      panel: (name: string) => page.getByRole("region", { name, exact: true }),
      operator: (name: string) => page.getByRole("article", { name, exact: true }),
      button: (name: string) => page.getByRole("button", { name, exact: true }).first(),
    };
  };
}

/** Waits for the text, in which each run of white space counts as one space. */
export function shows(where: Locator, text: string | RegExp) {
  return expect.poll(async () => (await where.innerText()).replace(/\s+/g, " ")).toMatch(text);
}

/** Runs `weirflow dev` on the shop's job. */
export async function startShop(cli) {
  const cwd = await mkdtemp(join(tmpdir(), "dashboard-"));
  onTestFinished(() => rm(cwd, { recursive: true, force: true, maxRetries: 5 }));
  await copyFile(join(import.meta.dirname, "shop.ts"), join(cwd, "job.ts"));
  const dev = await whenReady(spawnDev(cli, cwd, "data", "--quiet"));
  const send = async (records: unknown[]) =>
    expect((await dev.call("POST", "/sources/orders/records", records)).status).toBe(202);
  return { ...dev, send };
}
