import { colorOf, nameOf } from "coroom/elements";
import { find, watch } from "../dom.ts";
import type { SharedFields } from "../fields/shared-fields.ts";
import { BOARD, notesOf } from "../model.ts";
import { attempt } from "../toast.ts";
import type { Visit } from "../visit.ts";
import type { BoardControls } from "./controls.ts";
import { Grip } from "./grip.ts";
import { listenToKeyboard } from "./keyboard.ts";
import { addNote, freePlace } from "./note-edits.ts";
import { NoteView } from "./note-view.ts";
import { listenToPointer } from "./pointer.ts";

/** The live board: keeps one element for each note, with its lock, and takes input. */
export function mountBoard(screen: HTMLElement, { session, signal }: Visit, fields: SharedFields): void {
  const viewport = find(screen, ".viewport");
  const element = find(screen, ".board");
  const views = new Map<string, NoteView>();
  viewport.style.setProperty("--width", `${BOARD.width}px`);
  viewport.style.setProperty("--height", `${BOARD.height}px`);

  function showLocks(): void {
    const locks = new Map(session.locks.all.get().map((lock) => [lock.path[1], lock]));
    for (const [id, view] of views) {
      const lock = locks.get(id);
      view.showHolder(lock && { mine: lock.mine, name: nameOf(lock), color: colorOf(lock) });
      const readOnly = session.access.get() !== "write" || lock?.mine === false;
      if (view.textarea.readOnly !== readOnly) view.textarea.readOnly = readOnly;
    }
  }

  function addView(id: string): NoteView {
    const view = new NoteView(id);
    view.element.tabIndex = 0;
    fields.bind(id, view.textarea, session.text(["notes", id, "text"]));
    views.set(id, view);
    element.append(view.element);
    return view;
  }

  watch(session.doc, signal, (doc) => {
    const notes = notesOf(doc);
    for (const [id, view] of views) {
      if (notes[id]) continue;
      fields.unbind(id);
      views.delete(id);
      if (view.element.contains(document.activeElement)) element.focus({ preventScroll: true });
      view.element.remove();
    }
    const known = views.size;
    for (const [id, note] of Object.entries(notes)) (views.get(id) ?? addView(id)).show(note);
    if (views.size > known) showLocks();
  });
  watch(session.locks.all, signal, showLocks);
  watch(session.access, signal, showLocks);

  const controls: BoardControls = {
    element,
    session,
    grip: new Grip(session),
    edit(id) {
      const textarea = views.get(id)?.textarea;
      textarea?.focus();
      textarea?.setSelectionRange(textarea.value.length, textarea.value.length);
    },
  };
  listenToPointer(controls, find(screen, ".select"));
  listenToKeyboard(controls, signal);

  find(screen, ".add").onclick = () => attempt(() => controls.edit(addNote(session, ...freePlace(session, viewport))));
  for (const [command, possible] of [
    ["undo", session.canUndo],
    ["redo", session.canRedo],
  ] as const) {
    const button = find<HTMLButtonElement>(screen, `.${command}`);
    button.onclick = () => attempt(() => session[command]());
    watch(possible, signal, (can) => button.toggleAttribute("disabled", !can));
  }
}
