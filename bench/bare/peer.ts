import { WebSocket } from "ws";
import { defer } from "../../tests/support/cleanup.ts";
import type { Dialect } from "./dialects.ts";

/** A client that keeps no document, so that what is measured is the server. */
export class BarePeer {
  /** How much of the document its join brought. */
  bytes = 0;
  onUpdate: (update: Buffer) => void = () => {};
  onCursor: (json: Buffer) => void = () => {};
  readonly #dialect: Dialect;
  readonly #socket: WebSocket;
  /** Why the socket is no use any more. */
  #broken: string | undefined;

  private constructor(dialect: Dialect) {
    this.#dialect = dialect;
    this.#socket = new WebSocket(dialect.url, { perMessageDeflate: false });
    defer(() => this.close());
  }

  /** Resolves at the last byte of the document. */
  static join(dialect: Dialect): Promise<BarePeer> {
    const peer = new BarePeer(dialect);
    let synced = false;
    return new Promise((resolve, reject) => {
      const refused = (why: string): void => {
        peer.#broken ??= why;
        reject(new Error(why));
      };
      const read = dialect.reader((frame) => peer.#socket.send(frame), {
        update(bytes) {
          if (synced) peer.onUpdate(bytes);
          else peer.bytes += bytes.length;
        },
        synced() {
          synced = true;
          resolve(peer);
        },
        cursor: (json) => peer.onCursor(json),
        refused,
      });
      peer.#socket
        .on("open", () => peer.#send(dialect.greet()))
        .on("message", read)
        .on("error", ({ message }) => refused(message))
        .on("close", (code, reason) => refused(`the server closed the socket: ${code} ${reason}`));
    });
  }

  edit(update: Uint8Array): void {
    this.#send(this.#dialect.edit(update));
  }

  moveCursor(json: string): void {
    this.#send(this.#dialect.cursor(json));
  }

  /** Throws if the server has dropped or refused this peer. */
  check(): void {
    if (this.#broken) throw new Error(this.#broken);
  }

  close(): void {
    this.#socket.terminate();
  }

  #send(frames: Buffer[]): void {
    for (const frame of frames) this.#socket.send(frame);
  }
}
