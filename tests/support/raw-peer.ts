import { once } from "node:events";
import type { WebSocket } from "ws";
import { defer } from "./cleanup.ts";
import { networkOf } from "./network.ts";
import type { RelayEndpoint } from "./relay-endpoint.ts";
import type { Claims } from "./tokens.ts";
import { frameReader, records, say, type Told } from "./wire.ts";

export type Heard = Omit<Told, "rest">;

/** A client of `/v1/socket` that checks nothing and keeps no document, so what it meets is the relay alone. */
export class RawPeer {
  readonly heard: Heard[] = [];
  readonly socket: WebSocket;

  readonly #waiting = new Set<(heard: Heard) => void>();
  #channels = 0;
  #edits = 0;

  private constructor(relay: RelayEndpoint) {
    this.socket = new (networkOf(relay).WebSocket)(`${relay.url.replace("http", "ws")}/v1/socket`);
    const read = frameReader(
      (frame) => this.socket.send(frame),
      ({ rest: _, ...heard }) => {
        this.heard.push(heard);
        for (const watch of this.#waiting) watch(heard);
      },
    );
    this.socket.on("message", read).on("error", () => {});
    defer(() => this.socket.terminate());
  }

  /** An open socket that has said nothing. */
  static async open(relay: RelayEndpoint): Promise<RawPeer> {
    const peer = new RawPeer(relay);
    await once(peer.socket, "open");
    return peer;
  }

  /** A socket that the relay has welcomed. A refusal rejects, here and in each method that gives a promise. */
  static async connect(relay: RelayEndpoint, claims?: Claims): Promise<RawPeer> {
    const token = await relay.token(claims);
    const peer = await RawPeer.open(relay);
    await peer.hello(token);
    return peer;
  }

  /** `size` pads the message with bytes that the protocol ignores. */
  hello(token: string, size?: number): Promise<void> {
    this.#send(0, Buffer.concat([say.hello(token)], size));
    return this.next(0, "welcome");
  }

  /** Gives the room's channel, once its content has arrived. */
  async join(room: string, until: "synced" | "joined" = "synced"): Promise<number> {
    const channel = ++this.#channels;
    this.#send(channel, say.join(room));
    await this.next(channel, until);
    return channel;
  }

  leave(channel: number): void {
    this.#send(channel, say.leave());
  }

  /** Sends JSON text, to which the relay answers only if it refuses. */
  tell(channel: number, what: "presence" | "broadcast", json: string): void {
    this.#send(channel, say.json(what, json));
  }

  /** Sends a Yjs update, which is answered by "ack" or "refused". */
  edit(channel: number, update: Uint8Array, { bulk = false } = {}): void {
    this.#send(channel, say.edit(++this.#edits, update, bulk));
  }

  /** Waits for `count` more messages of this kind on the channel. */
  next(channel: number, kind: string, count = 1): Promise<void> {
    let left = count;
    return new Promise((resolve, reject) => {
      const watch = (heard: Heard): void => {
        if (heard.error && [0, channel].includes(heard.channel)) reject(new Error(heard.error));
        else if (heard.channel === channel && heard.kind === kind && --left === 0) resolve();
        else return;
        this.#waiting.delete(watch);
      };
      this.#waiting.add(watch);
    });
  }

  /** How many messages of this kind have arrived. */
  count(kind: string): number {
    return this.heard.filter((heard) => heard.kind === kind).length;
  }

  #send(channel: number, message: Buffer): void {
    for (const record of records(channel, message)) this.socket.send(record);
  }
}
