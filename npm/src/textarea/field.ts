import type { Edit, Selection } from "./alignment.js";
import { changedRange } from "./changed-range.js";

const LONE_SURROGATE = /\p{Surrogate}/gu;
const ENDS_IN_HALF_A_PAIR = /[\ud800-\udbff]$/;

/**
 * A text control, read and written in the positions of the `source` string that it shows. The two differ because a
 * textarea turns "\r\n" into "\n" and an input drops line breaks; the source keeps its own unless they are deleted.
 */
export class Field {
  readonly #element: HTMLTextAreaElement | HTMLInputElement;
  /** Matches the characters of a source that take up no position in the element. */
  readonly #hidden: RegExp;

  constructor(element: HTMLTextAreaElement | HTMLInputElement) {
    this.#element = element;
    this.#hidden = element.localName === "input" ? /[\r\n]/g : /\r(?=\n)/g;
  }

  /** `undefined` for the types of input that have no selection, such as "email". */
  selection(source: string): Selection | undefined {
    const { selectionStart: start, selectionEnd: end, selectionDirection } = this.#element;
    if (start === null || end === null) return undefined;
    return {
      start: this.#inSource(source, start),
      end: this.#inSource(source, end),
      direction: selectionDirection ?? "none",
    };
  }

  /** The edit that the user has made to `source`, if there is a whole one. */
  typed(source: string): Edit | undefined {
    const { value, selectionEnd } = this.#element;
    const before = this.#displayed(source);
    const caret = selectionEnd ?? value.length;
    const splitsPair = ENDS_IN_HALF_A_PAIR.test(value.charAt(caret - 1));
    const after = value.replace(LONE_SURROGATE, "\ufffd");
    // Some keyboards deliver an emoji as two events, one for each half.
    const awaitsSecondHalf = splitsPair && after[caret - 1] === "\ufffd";
    if (after === before || awaitsSecondHalf) return undefined;

    // An edit ends at the caret. That tells which "a" is the new one when "aa" becomes "aaa".
    const tail = !splitsPair && before.endsWith(after.slice(caret)) ? after.length - caret : 0;
    const edit = changedRange(before.slice(0, before.length - tail), after.slice(0, after.length - tail));
    const index = this.#inSource(source, edit.index);
    return { index, deleteCount: this.#inSource(source, edit.index + edit.deleteCount) - index, insert: edit.insert };
  }

  /** Shows `source`, and leaves the scroll position as it is. An element that is right already is not touched. */
  show(source: string, selection: Selection | undefined): void {
    const element = this.#element;
    const value = this.#displayed(source);
    const changed = value !== element.value;
    const scroll = changed && { top: element.scrollTop, left: element.scrollLeft };
    if (changed) element.value = value;
    if (selection) {
      const start = this.#inElement(source, selection.start);
      const end = this.#inElement(source, selection.end);
      if (changed || start !== element.selectionStart || end !== element.selectionEnd) {
        element.setSelectionRange(start, end, selection.direction);
      }
    }
    if (scroll) element.scrollTo({ ...scroll, behavior: "instant" });
  }

  #displayed(source: string): string {
    return source.replace(this.#hidden, "").replaceAll("\r", "\n");
  }

  #inSource(source: string, position: number): number {
    let index = position;
    for (const hidden of source.matchAll(this.#hidden)) {
      if (hidden.index >= index) break;
      index += 1;
    }
    return index;
  }

  #inElement(source: string, index: number): number {
    let position = index;
    for (const hidden of source.matchAll(this.#hidden)) {
      if (hidden.index >= index) break;
      position -= 1;
    }
    return position;
  }
}
