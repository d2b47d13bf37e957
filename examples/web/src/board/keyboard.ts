import { notesOf } from "../model.ts";
import { attempt } from "../toast.ts";
import type { BoardControls } from "./controls.ts";
import { recolorNotes, removeNotes } from "./note-edits.ts";
import { noteIdAt } from "./note-view.ts";

const ARROWS: Record<string, [x: number, y: number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
const STEP_PX = 10;
const SHIFT_STEP_PX = 50;
/** A note that is being nudged stays locked between key presses, for this long. */
const NUDGE_HOLD_MS = 800;

/** Everything that the pointer can do to notes, from the keyboard. */
export function listenToKeyboard({ element, session, grip, edit }: BoardControls, signal: AbortSignal): void {
  let moves = 0;
  /** The note that arrow keys picked up, as opposed to one that was selected. */
  let nudged: { id: string; timer?: number } | undefined;

  function nudge(id: string | undefined, dx: number, dy: number): void {
    if (id && !grip.ids.includes(id)) {
      clearTimeout(nudged?.timer);
      grip.take([id]);
      nudged = { id };
      moves += 1;
    }
    grip.moveBy(dx, dy, `nudge-${moves}`);
    if (!nudged) return;
    clearTimeout(nudged.timer);
    nudged.timer = window.setTimeout(endNudge, NUDGE_HOLD_MS);
  }

  function endNudge(): void {
    clearTimeout(nudged?.timer);
    if (nudged && grip.ids.join() === nudged.id) grip.release();
    nudged = undefined;
  }

  function toggle(id: string): void {
    endNudge();
    moves += 1;
    grip.takeFree(grip.ids.includes(id) ? grip.ids.filter((other) => other !== id) : [...grip.ids, id]);
  }

  function actionFor(event: KeyboardEvent): (() => void) | undefined {
    const id = noteIdAt(event);
    const key = event.key.toLowerCase();
    const targets = id && !grip.ids.includes(id) ? [id] : grip.ids;
    if (event.ctrlKey || event.metaKey) {
      return key === "a" ? () => grip.takeFree(Object.keys(notesOf(session.doc.get()))) : undefined;
    }
    if (targets.length === 0 || event.altKey) return undefined;

    const arrow = ARROWS[event.key];
    const step = event.shiftKey ? SHIFT_STEP_PX : STEP_PX;
    if (arrow) {
      return () => {
        nudge(id, arrow[0] * step, arrow[1] * step);
        if (id) (event.target as Element).scrollIntoView({ block: "nearest", inline: "nearest" });
      };
    }
    if (key === "escape") return () => grip.release();
    if (key === "c") return () => recolorNotes(session, targets);
    if (key === "delete" || key === "backspace") {
      return () => {
        removeNotes(session, targets);
        if (grip.ids.length === 0) grip.release();
      };
    }
    if (id && key === "enter") return () => edit(id);
    return id && key === " " ? () => toggle(id) : undefined;
  }

  element.addEventListener("keydown", (event) => {
    if (event.target instanceof HTMLTextAreaElement) {
      if (event.key === "Escape" && !event.isComposing) event.target.closest<HTMLElement>(".note")?.focus();
      return;
    }
    const action = session.access.get() === "write" && actionFor(event);
    if (!action) return;
    event.preventDefault();
    void attempt(action);
  });
  element.addEventListener("pointerdown", endNudge, { capture: true });
  signal.addEventListener("abort", () => clearTimeout(nudged?.timer));

  // Bound text fields see to their own undo, and other inputs keep the browser's.
  const undoOrRedo = (event: KeyboardEvent): void => {
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || (key !== "z" && key !== "y")) return;
    if ((event.target as Element).closest("textarea, dialog") || element.hidden) return;
    event.preventDefault();
    void attempt(() => (key === "y" || event.shiftKey ? session.redo() : session.undo()));
  };
  document.addEventListener("keydown", undoOrRedo, { signal });
}
