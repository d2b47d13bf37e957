import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";
import { text } from "coroom";
import { expect } from "vitest";
import { defer } from "../support/cleanup.ts";
import { clientFor } from "../support/clients.ts";
import { listen } from "../support/ports.ts";
import type { Relay } from "../support/relay.ts";
import { until } from "../support/until.ts";

const CONTENT_TYPES: Record<string, string> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".wasm": "application/wasm",
};

/** Serves a folder on an origin other than the relay's, as an application's own server does. Gives its address. */
export async function serve(folder: string, headers: Record<string, string> = {}): Promise<string> {
  const server = createServer(async (request, response) => {
    const file = new URL(request.url ?? "/", "http://127.0.0.1").pathname.replace(/\/$/, "/index.html");
    const body = await readFile(join(folder, file)).catch(() => "");
    response
      .writeHead(body ? 200 : 204, { "content-type": CONTENT_TYPES[extname(file)] ?? "text/plain", ...headers })
      .end(body);
  });
  const port = await listen(server);
  defer(() => {
    server.close().closeAllConnections();
    return once(server, "close");
  });
  return `http://127.0.0.1:${port}`;
}

let rooms = 0;

/** Grace in a new room, and the query that sends one of the project's pages there as Ada. */
export async function meeting(relay: Relay, via: { url: string } = relay) {
  const name = `note/${++rooms}`;
  const initial = { title: text("Hello"), signed: ["grace"] };
  const grace = await clientFor(relay, "grace").join(name, { initial });
  return {
    grace,
    query: `?${new URLSearchParams({ url: via.url, name, token: await relay.token() })}`,
    /** Checks that the page has read the room, stored an edit, and follows Grace's. `output` reads what it shows. */
    async expectEditing(output: () => Promise<string | null>): Promise<void> {
      await expect.poll(output, { timeout: 90_000 }).toBe("Hello | grace,ada | relay");
      await until(grace.doc, (doc) => doc.signed.includes("ada"));
      grace.text("title").insert(5, " 🌍");
      await expect.poll(output).toBe("Hello 🌍 | grace,ada | relay");
    },
  };
}
