import type { ClientOptions } from "../types.js";
import type { Connect } from "./transport.js";

const NORMAL = 1000;
/** Any close code but 1000 and 1001 tells the relay that the link broke. */
const BROKEN = 4000;
/** A text message is passed on as one byte that is no frame, so the engine reports a server of another protocol. */
const NOT_A_FRAME = [0x80];

/** The transport over a WebSocket, the browser's own or any class like it. */
export function webSocketTransport(Socket: NonNullable<ClientOptions["WebSocket"]>, url: string): Connect {
  return (onOpen, onFrame, onClose) => {
    const socket = new Socket(url) as WebSocket & { terminate?(): void };
    socket.binaryType = "arraybuffer";
    socket.onopen = onOpen;
    socket.onmessage = (event) => onFrame(() => bytesOf(event));
    socket.onclose = onClose;
    socket.onerror = onClose;
    return {
      send: (frame) => socket.send(frame),
      close(broken) {
        socket.onopen = null;
        socket.onmessage = null;
        socket.onclose = null;
        // Node's `ws` throws when an error has no listener.
        socket.onerror = () => {};
        try {
          socket.close(broken ? BROKEN : NORMAL);
        } finally {
          // `ws` would keep the process alive for 30 seconds, waiting for an answer that a dead link never gives.
          if (broken) socket.terminate?.();
        }
      },
    };
  };
}

function bytesOf({ data }: MessageEvent): Uint8Array {
  return new Uint8Array(typeof data === "string" ? NOT_A_FRAME : data);
}
