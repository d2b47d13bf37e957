import { NoteView } from "../board/note-view.ts";
import { find } from "../dom.ts";
import { ColumnsView } from "../kanban/columns-view.ts";
import { type Board, type BoardSession, columnsOf, notesOf, PAD } from "../model.ts";
import { toastError } from "../toast.ts";

/** Shows a past revision in place of the board. The live document carries on underneath, untouched. */
export class Preview {
  readonly #screen: HTMLElement;
  readonly #session: BoardSession;
  readonly #views = new Map<string, NoteView>();
  readonly #columns: ColumnsView;
  #wanted: number | undefined;
  #loading = false;

  constructor(screen: HTMLElement, session: BoardSession) {
    this.#screen = screen;
    this.#session = session;
    this.#columns = new ColumnsView(find(screen, ".past-kanban"));
  }

  /** `undefined` goes back to the live board. */
  show(revision: number | undefined): void {
    this.#wanted = revision;
    if (revision === undefined) this.#reveal(undefined, "");
    else if (!this.#loading) void this.#load(revision);
  }

  /** One request at a time: a slider passes over far more revisions than anyone looks at. */
  async #load(revision: number): Promise<void> {
    this.#loading = true;
    try {
      const { doc, texts } = await this.#session.history.at(revision);
      if (this.#wanted !== undefined) {
        this.#draw(doc as Partial<Board>);
        this.#reveal(revision, texts[PAD] ?? "");
      }
    } catch (error) {
      toastError(error);
    }
    this.#loading = false;
    if (this.#wanted !== revision) this.show(this.#wanted);
  }

  #draw(doc: Partial<Board>): void {
    this.#columns.show(columnsOf(doc));
    const notes = notesOf(doc);
    for (const [id, view] of this.#views) {
      if (notes[id]) continue;
      view.element.remove();
      this.#views.delete(id);
    }
    for (const [id, note] of Object.entries(notes)) {
      const view = this.#views.get(id) ?? new NoteView(id);
      view.show(note);
      view.textarea.value = note.text;
      view.textarea.readOnly = true;
      if (!this.#views.has(id)) find(this.#screen, ".past").append(view.element);
      this.#views.set(id, view);
    }
  }

  #reveal(revision: number | undefined, text: string): void {
    const live = revision === undefined;
    for (const selector of [".past", ".past-kanban", ".past-label"]) find(this.#screen, selector).hidden = live;
    for (const selector of [".board", ".kanban", ".tools"]) find(this.#screen, selector).hidden = !live;
    find(this.#screen, ".past-label").textContent = live ? "" : `Looking at revision ${revision}`;
    find(this.#screen, ".past-text").textContent = text;
  }
}
