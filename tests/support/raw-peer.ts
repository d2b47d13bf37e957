import { once } from "node:events";
import { WebSocket } from "ws";
import { defer } from "./cleanup.ts";
import type { Relay } from "./relay.ts";
import type { Claims } from "./tokens.ts";

const BODY_BYTES = 60_000;
const BULK_BYTES = 32 << 10;
const UP = { hello: 0, received: 2, join: 3, leave: 4, presence: 5, broadcast: 6, document: 7 };
const DOWN = "welcome heartbeat closed notice joined peerJoined peerState peerLeft broadcast document".split(" ");
const NEWS = "begin piece synced update ack refused".split(" ");
/** The error codes that limits give, by their numbers on the wire. */
const CODES: Record<number, string> = { 8: "unavailable", 12: "rate_limited", 13: "too_large" };

/** A message from the relay. `error` reads "code: message". */
export interface Heard {
  channel: number;
  kind: string;
  error?: string;
}

/** A client of `/v1/socket` that checks nothing and keeps no document, so what it meets is the relay alone. */
export class RawPeer {
  readonly heard: Heard[] = [];
  readonly socket: WebSocket;
  readonly #parts = new Map<number, Buffer[]>();
  readonly #waiting = new Set<(heard: Heard) => void>();
  #channels = 0;
  #edits = 0;

  private constructor(relay: Relay) {
    this.socket = new WebSocket(`ws://127.0.0.1:${relay.port}/v1/socket`);
    this.socket.on("message", (frame: Buffer) => this.#read(new Cursor(frame))).on("error", () => {});
    defer(() => this.socket.terminate());
  }

  /** An open socket that has said nothing. */
  static async open(relay: Relay): Promise<RawPeer> {
    const peer = new RawPeer(relay);
    await once(peer.socket, "open");
    return peer;
  }

  /** A socket that the relay has welcomed. A refusal rejects, here and in each method that gives a promise. */
  static async connect(relay: Relay, claims?: Claims): Promise<RawPeer> {
    const token = await relay.token(claims);
    const peer = await RawPeer.open(relay);
    await peer.hello(token);
    return peer;
  }

  /** `size` pads the message with bytes that the protocol ignores. */
  hello(token: string, size?: number): Promise<void> {
    this.#send(0, Buffer.concat([Buffer.of(UP.hello, 1, 1), sized(token), Buffer.of(0)], size));
    return this.next(0, "welcome");
  }

  /** Gives the room's channel, once its content has arrived. */
  async join(room: string): Promise<number> {
    const channel = ++this.#channels;
    const [noCredentials, noSession, emptyDocument] = [[0, 0], [0], [1, 0, 1, 0, 0]];
    const instance = varint(Math.floor(Math.random() * 2 ** 48));
    const rest = Buffer.of(...noCredentials, ...noSession, ...emptyDocument);
    this.#send(channel, Buffer.concat([Buffer.of(UP.join), sized(room), instance, sized("{}"), rest]));
    await this.next(channel, "synced");
    return channel;
  }

  leave(channel: number): void {
    this.#send(channel, Buffer.of(UP.leave));
  }

  /** Sends JSON text, to which the relay answers only if it refuses. */
  tell(channel: number, what: "presence" | "broadcast", json: string): void {
    this.#send(channel, Buffer.concat([Buffer.of(UP[what]), sized(json)]));
  }

  /** Sends a Yjs update, which is answered by "ack" or "refused". */
  edit(channel: number, update: Uint8Array, { bulk = false } = {}): void {
    const parts = [Buffer.of(UP.document, 0), varint(++this.#edits), sized(update), Buffer.of(Number(bulk))];
    this.#send(channel, Buffer.concat(parts));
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
    for (let at = 0; at < message.length; at += BODY_BYTES) {
      const more = Number(at + BODY_BYTES < message.length);
      this.socket.send(Buffer.concat([varint(channel * 2 + more), sized(message.subarray(at, at + BODY_BYTES))]));
    }
  }

  #read(frame: Cursor): void {
    while (!frame.done) {
      const [head, body] = [frame.varint(), frame.sized()];
      const channel = head >> 1;
      if (body.length >= BULK_BYTES) this.#send(0, Buffer.of(UP.received));
      const parts = [...(this.#parts.get(channel) ?? []), body];
      this.#parts.set(channel, head & 1 ? parts : []);
      if (head & 1) continue;
      const heard = { channel, ...decode(new Cursor(Buffer.concat(parts))) };
      this.heard.push(heard);
      for (const watch of this.#waiting) watch(heard);
    }
  }
}

function decode(message: Cursor): Omit<Heard, "channel"> {
  const outer = DOWN[message.varint()];
  const kind = (outer === "document" ? NEWS[message.varint()] : outer) ?? "other";
  if (!["closed", "notice", "refused"].includes(kind)) return { kind };
  // A refusal starts with the number of its edit.
  if (kind === "refused") message.varint();
  const code = message.varint();
  return { kind, error: `${CODES[code] ?? code}: ${message.sized()}` };
}

function varint(value: number): Buffer {
  return value < 128 ? Buffer.of(value) : Buffer.of(128 + (value % 128), ...varint(Math.floor(value / 128)));
}

function sized(content: string | Uint8Array): Buffer {
  const bytes = typeof content === "string" ? Buffer.from(content) : content;
  return Buffer.concat([varint(bytes.length), bytes]);
}

class Cursor {
  #at = 0;

  constructor(readonly bytes: Buffer) {}

  get done(): boolean {
    return this.#at >= this.bytes.length;
  }

  varint(): number {
    const byte = this.bytes.readUInt8(this.#at++);
    return byte < 128 ? byte : byte - 128 + 128 * this.varint();
  }

  sized(): Buffer {
    const length = this.varint();
    this.#at += length;
    return this.bytes.subarray(this.#at - length, this.#at);
  }
}
