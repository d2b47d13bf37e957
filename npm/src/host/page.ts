// What the browser says of the page that a client lives in. Workers say less, and Node nothing.

export interface PageListener {
  /** The device has lost or gained a network. */
  networkChanged(): void;
  /** The page is being hidden or shown. It may be about to go, or the device may just have woken. */
  visibilityChanged(): void;
  /** The page is being frozen, as for the Back button, or runs again. */
  setFrozen(isFrozen: boolean): void;
}

/** Tells `listener` until the function that this gives is called. */
export function watchPage(listener: PageListener): () => void {
  let freezeTimer: ReturnType<typeof setTimeout> | undefined;
  const setFrozen = (isFrozen: boolean): void => {
    clearTimeout(freezeTimer);
    listener.setFrozen(isFrozen);
  };
  const handlers = Object.entries({
    online: listener.networkChanged,
    offline: listener.networkChanged,
    visibilitychange: listener.visibilityChanged,
    freeze: () => setFrozen(true),
    resume: () => setFrozen(false),
    pageshow: () => setFrozen(false),
    pagehide(event: Event) {
      listener.visibilityChanged();
      if (!(event as PageTransitionEvent).persisted) return;
      // Applications save from their own `pagehide` listeners. Where `freeze` follows, the socket stays for those edits.
      if ("onfreeze" in document) freezeTimer = setTimeout(setFrozen, 0, true);
      else setFrozen(true);
    },
  });
  // Capturing also hears the document's events, which do not bubble.
  for (const [type, handler] of handlers) globalThis.addEventListener?.(type, handler, true);
  return () => {
    clearTimeout(freezeTimer);
    for (const [type, handler] of handlers) globalThis.removeEventListener?.(type, handler, true);
  };
}
