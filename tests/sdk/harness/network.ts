// A network in memory. Its sockets carry real HTTP and WebSocket bytes, and nothing sent on them leaves the process.

import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { Duplex } from "node:stream";
import { buffer } from "node:stream/consumers";
import { WebSocket } from "ws";
import type { Network } from "../../support/network.ts";

/** A name that is reserved never to resolve, so that a real socket given one of these addresses reaches nothing. */
const HOST = "memory.invalid";
/** Past 80, which a URL leaves out. */
const FIRST_PORT = 1024;

/** Whatever is at the other end of a socket. */
export interface FarEnd {
  receive(bytes: Buffer): void;
  hangUp(): void;
}

/** Ending either direction ends both. */
class MemorySocket extends Duplex implements FarEnd {
  farEnd: FarEnd | undefined;

  constructor() {
    super({ allowHalfOpen: false });
  }

  receive(bytes: Buffer): void {
    if (this.farEnd) this.push(bytes);
  }

  hangUp(): void {
    this.farEnd = undefined;
    this.push(null);
  }

  override _read(): void {}

  override _write(bytes: Buffer, _: unknown, done: () => void): void {
    this.farEnd?.receive(bytes);
    done();
  }

  override _final(done: () => void): void {
    this.farEnd?.hangUp();
    this.hangUp();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.farEnd?.hangUp();
    this.farEnd = undefined;
    done(error);
  }
}

/** Gives its own end of a new connection, or nothing to refuse it. */
type Accept = (client: FarEnd) => FarEnd | undefined;

const listeners = new Map<number, Accept>();
let lastPort = FIRST_PORT;

export function listen(accept: Accept): { url: string; port: number; close(): void } {
  do lastPort = lastPort < 65_535 ? lastPort + 1 : FIRST_PORT;
  while (listeners.has(lastPort));
  const port = lastPort;
  listeners.set(port, accept);
  return { url: `http://${HOST}:${port}`, port, close: () => void listeners.delete(port) };
}

function connect(port: number): Duplex {
  const socket = new MemorySocket();
  socket.farEnd = listeners.get(port)?.(socket);
  if (!socket.farEnd) setImmediate(() => socket.destroy(new Error(`nothing in memory listens on port ${port}`)));
  return socket;
}

function connectTo(address: string | URL): Duplex {
  const { hostname, port } = new URL(address);
  if (hostname !== HOST) throw new Error(`${hostname} is not in memory: a test of a real server goes in tests/e2e`);
  return connect(Number(port));
}

class MemoryWebSocket extends WebSocket {
  constructor(url: string | URL, protocols?: string | string[]) {
    super(url, protocols, { createConnection: (() => connectTo(url)) as never });
  }
}

export const memory: Network = {
  WebSocket: MemoryWebSocket as typeof WebSocket,
  connect,
  async serve(accept) {
    return listen((client) => {
      const socket = new MemorySocket();
      socket.farEnd = client;
      // The client has its end before the server can close this one.
      process.nextTick(accept, socket);
      return socket;
    });
  },
};

/** `fetch`, with a connection for each request. */
export async function memoryFetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  const request = new Request(input, init);
  const { url, method, signal } = request;
  const body = Buffer.from(await request.arrayBuffer());
  const headers = Object.fromEntries(request.headers);
  const sent = httpRequest(url, { method, headers, signal, createConnection: () => connectTo(url) }).end(body);
  const [answer] = (await once(sent, "response")) as [IncomingMessage];
  const content = new Uint8Array(await buffer(answer));
  return new Response(content.length > 0 ? content : null, {
    status: answer.statusCode,
    headers: answer.headers as Record<string, string>,
  });
}
