// The seam between the engine and whatever carries its frames. client/src/browser/transport.rs has the other side.

/** One connection to the relay, which carries binary frames both ways, whole and in order. */
export interface Transport {
  /** Called only after `onOpen`. The frame is the transport's to keep. A failure is reported by `onClose`. */
  send(frame: Uint8Array<ArrayBuffer>): void;
  /**
   * Ends the connection after what has been sent. It is called once for every transport, at any stage, and also after
   * `onClose`. No callback may be called afterwards. `broken` tells the relay that the client may still be counting on
   * its locks.
   */
  close(broken: boolean): void;
}

/**
 * Starts one attempt to reach the relay, and may throw if it cannot. It returns at once, so a transport whose code is
 * loaded on demand does that before `onOpen`. The callbacks are called from a later task or microtask, never from
 * inside this function, `send` or `close`. The engine times out an attempt that stays silent, and makes the next.
 *
 * `onFrame` calls `read` at once for the frame's bytes. A fault in either stops the engine, and every room reports it.
 */
export type Connect = (onOpen: () => void, onFrame: (read: () => Uint8Array) => void, onClose: () => void) => Transport;
