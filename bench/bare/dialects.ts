// The three wire protocols, reduced to what a bare client says and hears.

import { Cursor, sized, varint } from "../../tests/support/bytes.ts";
import { frameReader, records, say } from "../../tests/support/wire.ts";

export interface Ears {
  /** Part of the document, or someone's edit. */
  update(bytes: Buffer): void;
  /** The whole document has arrived. */
  synced(): void;
  /** Someone's presence state, as JSON. */
  cursor(json: Buffer): void;
  refused(why: string): void;
}

/** Each method gives the frames to send. */
export interface Dialect {
  url: string;
  greet(): Buffer[];
  edit(update: Uint8Array): Buffer[];
  cursor(json: string): Buffer[];
  reader(send: (frame: Buffer) => void, ears: Ears): (frame: Buffer) => void;
}

const [SYNC, AWARENESS, AUTH] = [0, 1, 2];
const [STEP_1, STEP_2, UPDATE] = [0, 1, 2];

export function yWebsocket(url: string, prefix: Buffer = Buffer.alloc(0)): Dialect {
  const message = (tags: number[], payload: Uint8Array): Buffer[] => [
    Buffer.concat([prefix, Buffer.from(tags), sized(payload)]),
  ];
  const id = varint(Math.floor(Math.random() * 2 ** 32));
  let clock = 0;
  return {
    url,
    greet: () => message([SYNC, STEP_1], Buffer.of(0)),
    edit: (update) => message([SYNC, UPDATE], update),
    cursor: (json) => message([AWARENESS], Buffer.concat([varint(1), id, varint(++clock), sized(json)])),
    reader: (_, ears) => (frame) => {
      const cursor = new Cursor(frame);
      cursor.take(prefix.length);
      const kind = cursor.varint();
      if (kind === SYNC) {
        const step = cursor.varint();
        if (step !== STEP_1) ears.update(cursor.sized());
        if (step === STEP_2) ears.synced();
      } else if (kind === AWARENESS) {
        const entries = new Cursor(cursor.sized());
        for (let left = entries.varint(); left > 0; left--) {
          const [sender, , json] = [entries.varint(), entries.varint(), entries.sized()];
          if (!id.equals(varint(sender))) ears.cursor(json);
        }
      }
    },
  };
}

/** The same messages, each after the document's name, and a token first. */
export function hocuspocus(url: string, room: string): Dialect {
  const yjs = yWebsocket(url, sized(room));
  return { ...yjs, greet: () => [Buffer.concat([sized(room), Buffer.of(AUTH, 0), sized("")]), ...yjs.greet()] };
}

export function coroom(url: string, token: string, room: string): Dialect {
  let seq = 0;
  return {
    url,
    greet: () => [Buffer.concat([...records(0, say.hello(token)), ...records(1, say.join(room))])],
    edit: (update) => records(1, say.edit(++seq, update)),
    cursor: (json) => records(1, say.json("presence", json)),
    reader(send, ears) {
      return frameReader(send, ({ kind, error, rest }) => {
        if (error) {
          ears.refused(error);
        } else if (kind === "update") {
          const [, , , update] = [rest.varint(), rest.varint(), rest.take(8), rest.sized()];
          ears.update(update);
        } else if (kind === "peerState") {
          const [, json] = [rest.varint(), rest.sized()];
          ears.cursor(json);
        } else if (kind === "piece") {
          ears.update(rest.sized());
        } else if (kind === "synced") {
          ears.synced();
        }
      });
    },
  };
}
