import { WebSocket } from "ws";

/** A WebSocket class for one SDK client, which shows when its last frame came, and can hand it a frame directly. */
export function tappedSocket() {
  let newest: WebSocket | undefined;
  const tap = {
    heardAt: 0,
    WebSocket: class extends WebSocket {
      constructor(url: string) {
        super(url);
        newest = this.prependListener("message", () => {
          tap.heardAt = performance.now();
        });
      }
    } as unknown as typeof globalThis.WebSocket,
    deliver: (frame: ArrayBuffer): void => void newest?.emit("message", frame, true),
  };
  return tap;
}
