import { colorOf, nameOf, type Person } from "coroom/elements";
import { setText } from "../dom.ts";

/**
 * One peer's caret and selection. Nothing can be drawn inside a textarea, so this lays an invisible copy of its text
 * over it, which wraps at the same places.
 */
export class CaretMirror {
  readonly #root = document.createElement("div");
  readonly #before = document.createElement("span");
  readonly #selected = document.createElement("mark");
  readonly #after = document.createElement("span");
  readonly #caret = document.createElement("span");

  constructor(person: Person) {
    this.#root.className = "mirror";
    this.#root.dir = "auto";
    this.#root.ariaHidden = "true";
    this.#root.style.setProperty("--person", colorOf(person));
    this.#caret.className = "caret";
    this.#caret.dataset.name = nameOf(person);
    this.#root.append(this.#before, this.#selected, this.#caret, this.#after);
  }

  draw(over: HTMLTextAreaElement, text: string, start: number, end: number, backward: boolean): void {
    if (this.#root.parentElement !== over.parentElement) over.after(this.#root);
    setText(this.#before, text.slice(0, start));
    setText(this.#selected, text.slice(start, end));
    // A textarea gives a final line break a line of its own, and a block does so only if something follows it.
    setText(this.#after, `${text.slice(end)}\u200b`);
    const next = backward ? this.#selected : this.#after;
    if (this.#caret.nextSibling !== next) next.before(this.#caret);
    this.#root.scrollTop = over.scrollTop;
    // The name goes on the side that has room for it.
    this.#caret.classList.toggle("flipped", this.#caret.offsetLeft > this.#root.clientWidth / 2);
  }

  remove(): void {
    this.#root.remove();
  }
}
