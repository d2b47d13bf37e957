import { once } from "node:events";
import { createServer } from "node:http";
import { WebSocket, WebSocketServer } from "ws";
import { Cursor, sized, varint } from "../support/bytes.ts";
import { defer } from "../support/cleanup.ts";
import { listen } from "../support/ports.ts";
import type { Relay } from "../support/relay.ts";

/** Gives the message to pass on. Its first byte is its kind. */
export type Rewrite = (message: Buffer) => Buffer;

/** A proxy for `/v1/socket` that changes small messages on their way, so that one end seems to be a later version. */
export async function startRewriter(
  relay: Relay,
  { up, down }: { up?: Rewrite; down?: Rewrite },
): Promise<{ url: string }> {
  const server = createServer();
  const sockets: WebSocket[] = [];
  new WebSocketServer({ server }).on("connection", (client) => {
    const upstream = new WebSocket(`ws://127.0.0.1:${relay.port}/v1/socket`);
    sockets.push(client, upstream);
    client.pause();
    upstream.on("open", () => client.resume());
    carry(client, upstream, up);
    carry(upstream, client, down);
  });
  const port = await listen(server);
  defer(() => {
    for (const socket of sockets) socket.terminate();
    return once(server.close(), "close");
  });
  return { url: `http://127.0.0.1:${port}` };
}

function carry(from: WebSocket, to: WebSocket, rewrite: Rewrite = (message) => message): void {
  from.on("message", (bytes: Buffer) => {
    const records: Buffer[] = [];
    for (const frame = new Cursor(bytes); !frame.done; )
      records.push(varint(frame.varint()), sized(rewrite(frame.sized())));
    to.send(Buffer.concat(records));
  });
  // An error is followed by "close".
  from.on("error", () => {}).on("close", () => to.close());
}
