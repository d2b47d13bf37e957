import { find, instantiate } from "../dom.ts";
import { NOTE, type Note } from "../model.ts";

/** Who has locked a note. */
export interface Holder {
  mine: boolean;
  name: string;
  color: string;
}

/** One note's element. It is written to only where it differs, so that a drag costs one style change a frame. */
export class NoteView {
  readonly element = instantiate("note");
  readonly textarea = find<HTMLTextAreaElement>(this.element, "textarea");
  #note: Note | undefined;
  #holder: Holder | undefined;

  constructor(id: string) {
    this.element.dataset.id = id;
    this.element.style.width = `${NOTE.width}px`;
    this.element.style.height = `${NOTE.height}px`;
  }

  show(note: Note): void {
    const was = this.#note;
    // The document is immutable, and a note that did not change is the same object.
    if (note === was) return;
    this.#note = note;
    if (note.x !== was?.x || note.y !== was?.y) this.element.style.translate = `${note.x}px ${note.y}px`;
    if (note.z !== was?.z) this.element.style.zIndex = String(note.z);
    if (note.color !== was?.color) this.element.dataset.color = note.color;
    if (note.text !== was?.text) this.element.ariaLabel = `Note: ${String(note.text).slice(0, 80) || "empty"}`;
  }

  showHolder(holder: Holder | undefined): void {
    if (holder?.mine === this.#holder?.mine && holder?.name === this.#holder?.name) return;
    this.#holder = holder;
    const label = holder && !holder.mine ? `Locked by ${holder.name}` : "";
    this.element.dataset.lock = holder ? (holder.mine ? "mine" : "theirs") : "";
    this.element.style.setProperty("--person", holder?.color ?? "");
    this.element.ariaDescription = label || null;
    find(this.element, ".holder").textContent = label;
  }
}

/** The id of the note that an event happened in. */
export function noteIdAt({ target }: Event): string | undefined {
  return (target as Element).closest<HTMLElement>(".note")?.dataset.id;
}
