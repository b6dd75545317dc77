import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { createHarness } from "weirflow/testing";
import { userProject } from "./types/user-project.js";

const root = join(import.meta.dirname, "..");
const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(root, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(root, page), "utf8");
const withoutCode = (text) => text.replace(/^```[\s\S]*?^```/gm, "");

const { folder, compile } = userProject();

const samples = pages.flatMap((page) =>
  [...textOf(page).matchAll(/^```ts\n([\s\S]*?)^```/gm)].map(([, code], index) => {
    const file = join(folder, `${page.replace(/\W/g, "-")}-${index + 1}.ts`);
    writeFileSync(file, code);
    return { name: `${page}, sample ${index + 1}`, file };
  }),
);

test("every sample compiles", () => {
  expect(samples.length).toBeGreaterThan(10);
  expect(compile(samples.map(({ file }) => file))).toEqual([]);
});

test.each(samples)("$name runs, and a job in it starts and finishes", async ({ file }) => {
  const run = async () => {
    const { default: job } = await import(file);
    if (job) await (await createHarness(job)).finish();
  };
  await expect(run()).resolves.toBeUndefined();
});

const shipped = ["README.md", "LICENSE", ...JSON.parse(textOf("package.json")).files];

test.each(pages)("the links of %s lead somewhere, in the installed package too", (page) => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, "")
      .replaceAll(" ", "-");
  const isBroken = (link) => {
    const [path, anchor] = link.split("#");
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(root, target))) return true;
    if (!shipped.some((entry) => target === entry || target.startsWith(`${entry}/`))) return true;
    return (
      anchor !== undefined &&
      ![...withoutCode(textOf(target)).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchorOf(heading) === anchor)
    );
  };
  const links = [...withoutCode(textOf(page)).matchAll(/\]\(([^)\s]+)\)/g)].map(([, link]) => link);
  expect(links.filter((link) => !/^https?:/.test(link) && isBroken(link))).toEqual([]);
});
