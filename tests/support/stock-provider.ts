import { WebsocketProvider } from "y-websocket";
import * as Y from "yjs";
import { defer } from "./cleanup.ts";
import { networkOf } from "./network.ts";
import type { RelayEndpoint } from "./relay-endpoint.ts";
import type { Claims } from "./tokens.ts";

// Each provider adds an exit listener.
process.setMaxListeners(100);

export interface StockOptions {
  claims?: Claims;
  /** Added to the query; may replace `token`. */
  params?: Record<string, string>;
  /** A link to connect through. */
  via?: { url: string };
  doc?: Y.Doc;
  resyncInterval?: number;
}

/** An unmodified y-websocket provider, and what has happened to it. */
export interface Stock {
  provider: WebsocketProvider;
  doc: Y.Doc;
  /** The root text named "body". */
  text: Y.Text;
  /** The relay's closes, in order. */
  closes: { code: number; reason: string }[];
  /** Every message from the relay, in order. */
  heard: Uint8Array[];
  /** Resolves at the first sync, with what the text then held. */
  synced: Promise<string>;
  /** Resolves when the provider decides never to reconnect, with the relay's reason. */
  gaveUp: Promise<string>;
  /** Sends a message of the test's own making on the provider's socket. */
  send(message: Uint8Array): void;
}

/** Starts a stock provider for `user`. It is destroyed with the test. */
export async function startStock(
  relay: RelayEndpoint,
  room: string,
  user: string,
  options: StockOptions = {},
): Promise<Stock> {
  const { claims, params, via, doc = new Y.Doc(), resyncInterval } = options;
  const identity: Record<string, string> = relay.secret
    ? { token: await relay.token({ sub: user, ...claims }) }
    : { user };
  const heard: Uint8Array[] = [];
  class Tapped extends networkOf(relay).WebSocket {
    constructor(url: string, protocols: string[]) {
      super(url, protocols);
      this.on("message", (data) => heard.push(new Uint8Array(data as ArrayBuffer)));
    }
  }
  const provider = new WebsocketProvider(`${(via ?? relay).url.replace("http", "ws")}/yjs`, room, doc, {
    WebSocketPolyfill: Tapped as unknown as typeof globalThis.WebSocket,
    params: { ...identity, ...params },
    // Providers in one process would otherwise reach each other without the relay.
    disableBc: true,
    maxBackoffTime: 200,
    resyncInterval,
  });
  defer(() => {
    provider.destroy();
    doc.destroy();
  });

  const text = doc.getText("body");
  const closes: Stock["closes"] = [];
  provider.on("connection-close", (event) => event && closes.push({ code: event.code, reason: event.reason }));
  return {
    provider,
    doc,
    text,
    closes,
    heard,
    synced: new Promise((resolve) => provider.on("sync", (synced) => synced && resolve(text.toString()))),
    gaveUp: new Promise((resolve) => provider.on("closed", ({ reason }) => resolve(reason))),
    send: (message) => provider.ws?.send(message as Uint8Array<ArrayBuffer>),
  };
}

/** Starts a stock provider, and waits for its first sync. */
export async function syncedStock(...args: Parameters<typeof startStock>): Promise<Stock> {
  const stock = await startStock(...args);
  const refused = stock.gaveUp.then((reason) => Promise.reject(new Error(`the provider was refused: ${reason}`)));
  await Promise.race([stock.synced, refused]);
  return stock;
}

export function varUint(value: number): number[] {
  return value < 128 ? [value] : [128 + (value % 128), ...varUint(Math.floor(value / 128))];
}

/** A y-protocols message: its tags, then a payload with its length. */
export function message(tags: number[], payload: Uint8Array | number[]): Uint8Array {
  return Buffer.concat([Uint8Array.from([...tags, ...varUint(payload.length)]), Uint8Array.from(payload)]);
}

export function updateMessage(update: Uint8Array | number[]): Uint8Array {
  return message([0, 2], update);
}

/** What the relay has stored of a room, read over HTTP. */
export async function stored(relay: RelayEndpoint, room: string, claims?: Claims) {
  const [kind, ...id] = room.split("/");
  const path = `/v1/rooms/${kind}/${encodeURIComponent(id.join("/"))}/doc`;
  const response = await relay.fetch(path, { token: await relay.token(claims) });
  if (!response.ok) throw new Error(`reading ${room}: ${response.status} ${await response.text()}`);
  return (await response.json()) as { revision: number; doc: Record<string, unknown>; texts: Record<string, string> };
}
