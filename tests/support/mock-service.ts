import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingHttpHeaders, type RequestListener } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { buffer } from "node:stream/consumers";
import type { Certificates } from "./certificates.ts";
import { defer } from "./cleanup.ts";
import { listen } from "./ports.ts";

/** A request, read to its end. */
export interface Received {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** A `body` that is not a string goes as JSON. "silence" keeps the connection open and never answers. */
export type Answer = { status?: number; headers?: Record<string, string>; body?: unknown } | "silence";

/** Stands in for a service that the relay calls. */
export interface MockService {
  readonly url: string;
  readonly received: Received[];
  /** Replace it to change how the service behaves. */
  answer: (request: Received) => Answer;
}

/** Serves on a free loopback port: over HTTPS, as `localhost`, when given certificates. */
export async function startMockService(answer: MockService["answer"], tls?: Certificates): Promise<MockService> {
  const serve: RequestListener = async (request, response) => {
    const { method = "", url: path = "", headers } = request;
    const received = { method, path, headers, body: await buffer(request).catch(() => Buffer.alloc(0)) };
    service.received.push(received);
    const reply = service.answer(received);
    if (reply === "silence") return;
    response.writeHead(reply.status ?? 200, reply.headers);
    response.end(typeof reply.body === "string" ? reply.body : JSON.stringify(reply.body));
  };
  const server = tls
    ? createTlsServer({ cert: readFileSync(tls.certificate), key: readFileSync(tls.key) }, serve)
    : createServer(serve);
  const url = `${tls ? "https://localhost" : "http://127.0.0.1"}:${await listen(server)}`;
  const service: MockService = { url, received: [], answer };
  defer(() => {
    server.close().closeAllConnections();
    return once(server, "close");
  });
  return service;
}
