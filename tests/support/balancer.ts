import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { defer } from "./cleanup.ts";
import { listen } from "./ports.ts";

/** A load balancer that knows nothing: each connection goes to the next port that accepts it. */
export async function startBalancer(targets: readonly { port: number }[]): Promise<{ url: string }> {
  const sockets = new Set<Socket>();
  let turn = 0;

  function track(socket: Socket): Socket {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  }

  async function carry(client: Socket): Promise<void> {
    const first = turn++ % targets.length;
    for (const { port } of [...targets.slice(first), ...targets.slice(0, first)]) {
      const upstream = track(connect({ host: "127.0.0.1", port, noDelay: true }));
      if (!(await once(upstream, "connect").catch(() => false))) continue;
      upstream.on("close", () => client.end());
      client.on("close", () => upstream.end());
      client.pipe(upstream).pipe(client);
      return;
    }
    client.destroy();
  }

  const server = createServer({ noDelay: true }, (client) => void carry(track(client)));
  const port = await listen(server);
  defer(() => {
    for (const socket of sockets) socket.destroy();
    return once(server.close(), "close");
  });
  return { url: `http://127.0.0.1:${port}` };
}
