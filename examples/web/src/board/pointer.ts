import { find } from "../dom.ts";
import { NOTE, notesOf } from "../model.ts";
import { attempt } from "../toast.ts";
import type { BoardControls } from "./controls.ts";
import { addNote, recolorNotes, removeNotes } from "./note-edits.ts";
import { noteIdAt } from "./note-view.ts";

/** A press that wanders less than this is a click. */
const SLOP_PX = 4;

interface Point {
  x: number;
  y: number;
}

/** What a press does until it ends. `completed` is false when the browser takes the pointer away, as for a scroll. */
interface Gesture {
  move(to: Point): void;
  end(moved: boolean, completed: boolean): void;
}

let drags = 0;

/** Drag a note to move it, click it to write, drag the background to select, double-click it for a new note. */
export function listenToPointer({ element, session, grip, edit }: BoardControls, selectTool: HTMLElement): void {
  const marquee = find(element, ".marquee");
  let press: { pointerId: number; from: Point; moved: boolean; gesture: Gesture } | undefined;

  function onBoard({ clientX, clientY }: MouseEvent): Point {
    const { left, top } = element.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  function drag(id: string, from: Point): Gesture {
    const selected = grip.ids.includes(id);
    if (!selected) grip.take([id]);
    const undoGroup = `drag-${++drags}`;
    const reached = { ...from };
    return {
      move(to) {
        const [dx, dy] = grip.moveBy(to.x - reached.x, to.y - reached.y, undoGroup);
        reached.x += dx;
        reached.y += dy;
      },
      end(moved, completed) {
        if (!selected || !moved) grip.release();
        if (completed && !moved) edit(id);
      },
    };
  }

  function boxSelect(from: Point): Gesture {
    grip.release();
    let box = new DOMRect();
    return {
      move(to) {
        box = new DOMRect(from.x, from.y, to.x - from.x, to.y - from.y);
        marquee.hidden = false;
        marquee.style.translate = `${box.left}px ${box.top}px`;
        marquee.style.width = `${box.right - box.left}px`;
        marquee.style.height = `${box.bottom - box.top}px`;
      },
      end(moved, completed) {
        marquee.hidden = true;
        if (!moved || !completed) return;
        const touched = Object.entries(notesOf(session.doc.get())).filter(
          ([, { x, y }]) => x < box.right && x + NOTE.width > box.left && y < box.bottom && y + NOTE.height > box.top,
        );
        grip.takeFree(touched.map(([id]) => id));
        setSelecting(false);
      },
    };
  }

  /** A finger scrolls the board, unless this tool is on. */
  function setSelecting(on: boolean): void {
    selectTool.ariaPressed = String(on);
    element.classList.toggle("selecting", on);
  }
  selectTool.onclick = () => setSelecting(selectTool.ariaPressed !== "true");

  element.onpointerdown = (event) => {
    if (press || event.button !== 0 || session.access.get() !== "write") return;
    const target = event.target as Element;
    if (target.closest("button, textarea")) return;
    const id = noteIdAt(event);
    const from = onBoard(event);
    press = { pointerId: event.pointerId, from, moved: false, gesture: id ? drag(id, from) : boxSelect(from) };
    (target.closest(".note") ?? element).setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    if (event.pointerId !== press?.pointerId) return;
    const to = onBoard(event);
    press.moved ||= Math.hypot(to.x - press.from.x, to.y - press.from.y) > SLOP_PX;
    if (press.moved) press.gesture.move(to);
  };
  element.onpointerup = element.onpointercancel = (event) => {
    if (event.pointerId !== press?.pointerId) return;
    const { gesture, moved } = press;
    press = undefined;
    gesture.end(moved, event.type === "pointerup");
  };

  element.onclick = (event) => {
    const id = noteIdAt(event);
    const button = (event.target as Element).closest("button");
    if (id && button) void attempt(() => (button.matches(".remove") ? removeNotes : recolorNotes)(session, [id]));
  };
  element.ondblclick = (event) => {
    if (event.target !== element) return;
    const { x, y } = onBoard(event);
    void attempt(() => edit(addNote(session, x - NOTE.width / 2, y - NOTE.height / 2)));
  };
}
