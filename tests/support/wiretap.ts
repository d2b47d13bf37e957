import type { WebSocket } from "ws";
import { networkOf } from "./network.ts";
import type { RelayEndpoint } from "./relay-endpoint.ts";

/** The wire's numbers: a client's first room is on channel 1, and these are the tags of the messages. */
export const [CHANNEL, DOCUMENT, ACQUIRE, RELEASE, REFRESH] = [1 << 1, 7, 2, 3, 4];

/** A client's socket, for seeing what it carries and for sending what the SDK would refuse to. */
export function wiretap(relay: RelayEndpoint) {
  const sockets: WebSocket[] = [];
  const tap = { sent: [] as Uint8Array[], received: "" };
  class Tapped extends networkOf(relay).WebSocket {
    constructor(url: string) {
      super(url);
      sockets.push(this);
      this.on("message", (data) => (tap.received += Buffer.from(data as ArrayBuffer).toString("latin1")));
    }
    override send(frame: Uint8Array): void {
      tap.sent.push(frame);
      super.send(frame);
    }
  }
  const send = (...body: number[]) => sockets.at(-1)?.send(Uint8Array.of(CHANNEL, body.length + 1, DOCUMENT, ...body));
  return Object.assign(tap, {
    WebSocket: Tapped as unknown as typeof globalThis.WebSocket,
    /** A write lock on the key of one character, for 10 s. `id` is below 128. */
    acquire: (id: number, key: string) => send(ACQUIRE, id, 1, 1, 1, key.charCodeAt(0), 1, 0, 0, 0x90, 0x4e, 0, 0),
    release: (id: number) => send(RELEASE, id),
  });
}
