import { once } from "node:events";
import { connect, createServer } from "node:net";
import type { Duplex } from "node:stream";
import { WebSocket } from "ws";
import { listen } from "./ports.ts";

/** How a test's connections travel: over loopback, or in memory as in tests/sdk. */
export interface Network {
  readonly WebSocket: typeof WebSocket;
  connect(port: number): Duplex;
  /** Accepts connections on a free port. */
  serve(accept: (client: Duplex) => void): Promise<{ url: string; port: number; close(): unknown }>;
}

const loopback: Network = {
  WebSocket,
  connect: (port) => connect({ host: "127.0.0.1", port, noDelay: true }),
  async serve(accept) {
    const server = createServer({ noDelay: true }, accept);
    const port = await listen(server);
    return { url: `http://127.0.0.1:${port}`, port, close: () => once(server.close(), "close") };
  },
};

/** A server is on loopback unless it says otherwise. */
export function networkOf(server: { network?: Network }): Network {
  return server.network ?? loopback;
}
