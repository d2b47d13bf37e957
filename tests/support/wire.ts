// The least of `/v1/socket` that a client without the SDK needs. docs/protocol.md has the whole.

import { Cursor, sized, varint } from "./bytes.ts";

const BODY_BYTES = 60_000;
const BULK_BYTES = 32 << 10;
const UP = { hello: 0, received: 2, join: 3, leave: 4, presence: 5, broadcast: 6, document: 7 };
const DOWN = "welcome heartbeat closed notice joined peerJoined peerState peerLeft broadcast document".split(" ");
const NEWS = "begin piece synced update ack refused".split(" ");
/** The error codes that limits give, by their numbers on the wire. */
const CODES: Record<number, string> = { 8: "unavailable", 12: "rate_limited", 13: "too_large" };

/** Messages to the relay. */
export const say = {
  hello: (token: string): Buffer => Buffer.concat([Buffer.of(UP.hello, 1, 1), sized(token), Buffer.of(0)]),
  join(room: string): Buffer {
    const [noCredentials, noSession, emptyDocument] = [[0, 0], [0], [1, 0, 1, 0, 0]];
    const instance = varint(Math.floor(Math.random() * 2 ** 48));
    const rest = Buffer.of(...noCredentials, ...noSession, ...emptyDocument);
    return Buffer.concat([Buffer.of(UP.join), sized(room), instance, sized("{}"), rest]);
  },
  leave: (): Buffer => Buffer.of(UP.leave),
  json: (what: "presence" | "broadcast", json: string): Buffer => Buffer.concat([Buffer.of(UP[what]), sized(json)]),
  edit: (seq: number, update: Uint8Array, bulk = false): Buffer =>
    Buffer.concat([Buffer.of(UP.document, 0), varint(seq), sized(update), Buffer.of(Number(bulk))]),
};

/** The records that carry a message, each small enough to be a frame. */
export function records(channel: number, message: Buffer): Buffer[] {
  return Array.from({ length: Math.ceil(message.length / BODY_BYTES) }, (_, index) => {
    const [start, end] = [index * BODY_BYTES, (index + 1) * BODY_BYTES];
    return Buffer.concat([varint(channel * 2 + Number(end < message.length)), sized(message.subarray(start, end))]);
  });
}

/** A message from the relay, read as far as its kind. `error` reads "code: message". */
export interface Told {
  channel: number;
  kind: string;
  error?: string;
  rest: Cursor;
}

/** Gives a reader of one socket's frames. It puts fragments together, and answers large records through `send`. */
export function frameReader(send: (frame: Buffer) => void, hear: (told: Told) => void): (frame: Buffer) => void {
  const begun = new Map<number, Buffer[]>();
  return (bytes) => {
    for (const frame = new Cursor(bytes); !frame.done; ) {
      const [head, body] = [frame.varint(), frame.sized()];
      const [channel, earlier] = [head >> 1, begun.get(head >> 1)];
      if (body.length >= BULK_BYTES) records(0, Buffer.of(UP.received)).forEach(send);
      if (head & 1) {
        begun.set(channel, [...(earlier ?? []), body]);
      } else {
        begun.delete(channel);
        hear(decode(channel, new Cursor(earlier ? Buffer.concat([...earlier, body]) : body)));
      }
    }
  };
}

function decode(channel: number, rest: Cursor): Told {
  const outer = DOWN[rest.varint()];
  const kind = (outer === "document" ? NEWS[rest.varint()] : outer) ?? "other";
  if (kind !== "closed" && kind !== "notice" && kind !== "refused") return { channel, kind, rest };
  // A refusal starts with the number of its edit.
  if (kind === "refused") rest.varint();
  const code = rest.varint();
  return { channel, kind, rest, error: `${CODES[code] ?? code}: ${rest.sized()}` };
}
