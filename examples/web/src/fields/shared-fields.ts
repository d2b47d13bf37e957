import { bindTextarea, type Text } from "coroom";
import { watch } from "../dom.ts";
import type { BoardSession, Caret } from "../model.ts";
import { toastError } from "../toast.ts";
import { CaretMirror } from "./caret-mirror.ts";

interface Field {
  element: HTMLTextAreaElement;
  text: Text;
  unbind(): void;
}

/** The session's text fields: binds each to its text, shares this user's caret, and shows the others'. */
export class SharedFields {
  readonly #session: BoardSession;
  readonly #fields = new Map<string, Field>();
  #mirrors = new Map<number, CaretMirror>();
  #frame = 0;

  constructor(session: BoardSession, signal: AbortSignal) {
    this.#session = session;
    for (const type of ["selectionchange", "input", "focusin"]) {
      document.addEventListener(type, () => this.#shareCaret(), { signal });
    }
    // Leaving for another window keeps the caret, so that it can be seen from there.
    document.addEventListener("focusout", () => queueMicrotask(() => signal.aborted || this.#shareCaret()), { signal });
    watch(session.presence.peers, signal, () => this.#redrawSoon());
    signal.addEventListener("abort", () => {
      cancelAnimationFrame(this.#frame);
      for (const name of this.#fields.keys()) this.unbind(name);
    });
  }

  /** `name` tells peers which field a caret is in. */
  bind(name: string, element: HTMLTextAreaElement, text: Text): void {
    const unbindText = bindTextarea(element, text, { onError: toastError });
    const unsubscribe = text.subscribe(() => this.#redrawSoon());
    element.onscroll = () => this.#redrawSoon();
    const unbind = (): void => {
      unbindText();
      unsubscribe();
    };
    this.#fields.set(name, { element, text, unbind });
  }

  unbind(name: string): void {
    this.#fields.get(name)?.unbind();
    this.#fields.delete(name);
  }

  #shareCaret(): void {
    if (this.#session.status.get() === "left") return;
    let caret: Caret | null = null;
    for (const [field, { element, text }] of this.#fields) {
      if (element !== document.activeElement) continue;
      // While an input method holds others' edits back, the element's positions are not the text's.
      if (element.value !== text.get()) return;
      const [start, end] = [text.anchor(element.selectionStart), text.anchor(element.selectionEnd)];
      caret = { field, start, end, backward: element.selectionDirection === "backward" };
    }
    this.#session.presence.update({ caret });
  }

  #redrawSoon(): void {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#redraw();
    });
  }

  #redraw(): void {
    const mirrors = new Map<number, CaretMirror>();
    for (const peer of this.#session.presence.peers.get()) {
      const caret = peer.state?.caret;
      const field = caret && this.#fields.get(caret.field);
      const range = field && resolve(field.text, caret);
      if (!range) continue;
      const mirror = this.#mirrors.get(peer.peerId) ?? new CaretMirror(peer);
      mirror.draw(field.element, field.text.get(), ...range, caret.backward);
      mirrors.set(peer.peerId, mirror);
    }
    for (const [peerId, mirror] of this.#mirrors) if (!mirrors.has(peerId)) mirror.remove();
    this.#mirrors = mirrors;
  }
}

/** A caret can arrive before the edit that it rests on. */
function resolve(text: Text, caret: Caret): [start: number, end: number] | undefined {
  const [start, end] = [text.resolve(caret.start), text.resolve(caret.end)];
  return start === null || end === null ? undefined : [start, Math.max(start, end)];
}
