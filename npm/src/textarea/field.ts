import type { Edit, Selection } from "./alignment.js";
import { changedRange } from "./changed-range.js";
import { measureCaret, placeCaret } from "./hidden-caret.js";
import { hiddenInInput, hiddenInTextarea, inSource, inValue } from "./positions.js";

const LONE_SURROGATE = /\p{Surrogate}/gu;
const ENDS_IN_HALF_A_PAIR = /[\ud800-\udbff]$/;

/** A text control, read and written in the positions of the `source` string that it shows. */
export class Field {
  readonly #element: HTMLTextAreaElement | HTMLInputElement;
  readonly #isInput: boolean;
  /** The value that stands for the source. */
  #value: string;
  /** The value after the last `input` event or write. It is ahead of `#value` while an edit is incomplete. */
  #lastSeen: string;
  /** The last selection that is known in the source, which may lie among characters that the element leaves out. */
  #selection: Selection | undefined;

  constructor(element: HTMLTextAreaElement | HTMLInputElement) {
    this.#element = element;
    this.#isInput = element.localName === "input";
    this.#value = this.#lastSeen = element.value;
  }

  /** The value has changed with no `input` event, so the change is not the user's. */
  get wasOverwritten(): boolean {
    return this.#element.value !== this.#lastSeen;
  }

  /** Asked on an `input` event: the key is one that the value leaves out for now, such as the "." of a number. */
  get hasIncompleteInput(): boolean {
    const { selectionStart, validity, value } = this.#element;
    return selectionStart === null && (validity.badInput || value === this.#value);
  }

  /**
   * Where the selection is, or was before the value was overwritten. An input without `selectionStart` is asked only if
   * it is about to be written, with `next`.
   */
  selection(source: string, next?: string): Selection | undefined {
    if (this.wasOverwritten) return this.#selection;
    const { selectionStart, selectionEnd, selectionDirection } = this.#element;
    const mustMeasure = selectionStart === null && next !== undefined && !this.#shows(next);
    const [start = null, end = null] = (mustMeasure && measureCaret(this.#element)) || [selectionStart, selectionEnd];
    if (start === null || end === null) return undefined;
    const hidden = this.#hidden(source) ?? [];
    const direction = selectionDirection ?? "none";
    const caret = start === end ? this.#caretAt(hidden, start) : undefined;
    this.#selection = { start: caret ?? inSource(hidden, start), end: caret ?? inSource(hidden, end), direction };
    return this.#selection;
  }

  /** The edit that the user has made to `source`, if there is a whole one. */
  typed(source: string): Edit | undefined {
    const { value, selectionEnd, validity } = this.#element;
    this.#lastSeen = value;
    const before = this.#value;
    const caret = selectionEnd ?? value.length;
    const splitsPair = ENDS_IN_HALF_A_PAIR.test(value.charAt(caret - 1));
    const after = value.replace(LONE_SURROGATE, "\ufffd");
    // Some keyboards deliver an emoji as two events, one for each half.
    const awaitsSecondHalf = splitsPair && after[caret - 1] === "\ufffd";
    if (after === before || awaitsSecondHalf || validity.badInput) return undefined;

    const hidden = this.#hidden(source);
    this.#value = after;
    if (!hidden) return changedRange(source, after);
    // An edit ends at the caret. That tells which "a" is the new one when "aa" becomes "aaa".
    const tail = !splitsPair && before.endsWith(after.slice(caret)) ? after.length - caret : 0;
    const edit = changedRange(before.slice(0, before.length - tail), after.slice(0, after.length - tail));
    const index = edit.deleteCount > 0 ? inSource(hidden, edit.index) : this.#caretAt(hidden, edit.index);
    const end = edit.deleteCount > 0 ? inSource(hidden, edit.index + edit.deleteCount) : index;
    // A lone "\r" is a line break too, and would become one with a "\n" that came to follow it.
    const joinsBreaks = !this.#isInput && source[index - 1] === "\r" && (edit.insert[0] ?? source[end]) === "\n";
    const insert = joinsBreaks ? `\n${edit.insert}` : edit.insert;
    this.#selection = { start: index + insert.length, end: index + insert.length, direction: "none" };
    return { index, deleteCount: end - index, insert };
  }

  /** Shows `source`, and leaves the scroll position as it is. An element that is right already is not touched. */
  show(source: string, selection: Selection | undefined): void {
    const element = this.#element;
    const changed = !this.#shows(source);
    const scroll = changed && { top: element.scrollTop, left: element.scrollLeft };
    if (changed) element.value = this.#plain(source);
    this.#value = this.#lastSeen = element.value;
    if (selection) {
      this.#selection = selection;
      const hidden = this.#hidden(source) ?? [];
      const [start, end] = [inValue(hidden, selection.start), inValue(hidden, selection.end)];
      if (element.selectionStart === null) placeCaret(element, [start, end]);
      else if (changed || start !== element.selectionStart || end !== element.selectionEnd) {
        element.setSelectionRange(start, end, selection.direction);
      }
    }
    if (scroll) element.scrollTo({ ...scroll, behavior: "instant" });
  }

  #plain(source: string): string {
    return this.#isInput ? source.replace(/[\r\n]/g, "") : source.replace(/\r\n?/g, "\n");
  }

  #shows(source: string): boolean {
    const { value, type, validity } = this.#element;
    const plain = this.#plain(source);
    if (validity.badInput) return false;
    if (plain === value || !this.#isInput) return plain === value;
    // Each type of input has its own rules for what it makes of a value, so a spare one is asked.
    const spare = this.#element.ownerDocument.createElement("input");
    Object.assign(spare, { type, multiple: (this.#element as HTMLInputElement).multiple, value: plain });
    return spare.value === value;
  }

  #hidden(source: string): number[] | undefined {
    return this.#isInput ? hiddenInInput(source, this.#value) : hiddenInTextarea(source);
  }

  /** The index in the source of a caret at `position`. One that has not moved stays beyond an input's hidden spaces. */
  #caretAt(hidden: number[], position: number): number {
    const last = this.#isInput ? this.#selection?.end : undefined;
    return last !== undefined && inValue(hidden, last) === position ? last : inSource(hidden, position);
  }
}
