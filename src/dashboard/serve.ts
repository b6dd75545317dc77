import { readFile } from "node:fs/promises";
import { basename, extname, join } from "node:path";
import { build } from "esbuild";
import { OWN_FOLDER } from "../util/own-package.js";

/** It ships as source, and is bundled when it is first asked for. */
const PAGE = join(OWN_FOLDER, "src/dashboard/page");

const TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
};

/** The page can stop a job, and shows what strangers have sent to it. */
const POLICY = [
  "default-src 'none'",
  ...["script-src", "style-src", "img-src", "connect-src"].map((kind) => `${kind} 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With this the browser refuses to turn any string into markup.
  "require-trusted-types-for 'script'",
].join("; ");

type Handler = (request: Request) => Response | Promise<Response>;

/** Answers for the page and its files, and leaves all else to the HTTP API, which is all that the page reads. */
export function withDashboard(api: Handler): Handler {
  let files: Promise<Map<string, string>> | undefined;
  return async (request) => {
    const { pathname } = new URL(request.url);
    const name = pathname === "/" ? "index.html" : /^\/dashboard\/(.+)$/.exec(pathname)?.[1];
    if (name === undefined || !["GET", "HEAD"].includes(request.method)) return api(request);
    files ??= buildPage();
    const text = (await files).get(name);
    if (text === undefined) return api(request);
    const headers = {
      "Content-Type": `${TYPES[extname(name)]}; charset=utf-8`,
      "Content-Security-Policy": POLICY,
      "X-Content-Type-Options": "nosniff",
      "Cache-Control": "no-cache",
    };
    return new Response(text, { headers });
  };
}

async function buildPage(): Promise<Map<string, string>> {
  const { outputFiles } = await build({
    absWorkingDir: PAGE,
    entryPoints: ["main.tsx", "style.css"],
    bundle: true,
    format: "esm",
    // The page's own tsconfig.json extends one that does not ship.
    tsconfigRaw: { compilerOptions: { jsx: "react-jsx", jsxImportSource: "preact" } },
    outdir: "out",
    write: false,
    logLevel: "silent",
  });
  const files = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  for (const name of ["index.html", "icon.svg"]) files.set(name, await readFile(join(PAGE, name), "utf8"));
  return files;
}
