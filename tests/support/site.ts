import { once } from "node:events";
import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join, posix } from "node:path";
import { checkout } from "../../scripts/checkout.ts";
import { defer } from "./cleanup.ts";
import { listen } from "./ports.ts";

declare global {
  /**
   * `import()` inside the site's page. Vitest rewrites a literal `import()` in a test file, even in a function that
   * is sent to the browser.
   */
  function importEntry(name: "coroom"): Promise<typeof import("coroom")>;
  function importEntry<Module>(name: string): Promise<Module>;
}

const PREFIX = "/coroom/";
const CONTENT_TYPES: Record<string, string> = {
  ".js": "text/javascript",
  ".json": "application/json",
  ".wasm": "application/wasm",
};

export interface Site {
  /** A blank page whose import map holds every entry point of the package. */
  readonly url: string;
  /** The package's files that were downloaded, in order, as paths within it. */
  readonly served: string[];
  /** Scripts of the test's own, by path. */
  readonly scripts: Map<string, string>;
}

/** Serves the built package without a bundler: this checkout's, or the one installed in `packageFolder`. */
export async function startSite(packageFolder: string = checkout): Promise<Site> {
  const page = blankPage(importMap(packageFolder));
  const served: string[] = [];
  const scripts = new Map<string, string>();
  const server = createServer(async (request, response) => {
    const { pathname } = new URL(request.url ?? "/", "http://127.0.0.1");
    if (pathname === "/") return response.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end(page);
    const script = scripts.get(pathname);
    if (script) return response.writeHead(200, { "content-type": "text/javascript" }).end(script);

    const file = pathname.slice(PREFIX.length);
    const type = pathname.startsWith(PREFIX) && CONTENT_TYPES[extname(file)];
    const body = type && (await readFile(join(packageFolder, file)).catch(() => undefined));
    if (!body) return response.writeHead(404).end();
    served.push(file);
    return response.writeHead(200, { "content-type": type }).end(body);
  });
  const port = await listen(server);
  defer(() => {
    server.close().closeAllConnections();
    return once(server, "close");
  });
  return { url: `http://127.0.0.1:${port}/`, served, scripts };
}

function importMap(packageFolder: string): Record<string, string> {
  const { name, exports } = JSON.parse(readFileSync(join(packageFolder, "package.json"), "utf8")) as {
    name: string;
    exports: Record<string, string | { default: string }>;
  };
  return Object.fromEntries(
    Object.entries(exports).map(([entry, target]) => [
      posix.join(name, entry),
      posix.join(PREFIX, typeof target === "string" ? target : target.default),
    ]),
  );
}

function blankPage(imports: Record<string, string>): string {
  return `<!doctype html>
<html lang="en">
<title>Coroom test</title>
<link rel="icon" href="data:,">
<script type="importmap">${JSON.stringify({ imports })}</script>
<script>globalThis.importEntry = (name) => import(name);</script>
<body></body>
</html>`;
}
