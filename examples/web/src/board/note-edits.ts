import { text } from "coroom";
import { BOARD, type BoardSession, COLORS, NOTE, notesOf } from "../model.ts";

const STEP = { x: NOTE.width + 24, y: NOTE.height + 24 };

/** Adds a note with its corner as near to (x, y) as the board allows, and gives its id. */
export function addNote(session: BoardSession, x: number, y: number): string {
  const id = Math.random().toString(36).slice(2, 12);
  const others = Object.values(notesOf(session.doc.get()));
  session.change((doc) => {
    doc.notes ??= {};
    doc.notes[id] = {
      x: Math.round(Math.max(0, Math.min(x, BOARD.width - NOTE.width))),
      y: Math.round(Math.max(0, Math.min(y, BOARD.height - NOTE.height))),
      z: Math.max(0, ...others.map((note) => note.z)) + 1,
      color: COLORS[others.length % COLORS.length] ?? COLORS[0],
      text: text(""),
    };
  });
  return id;
}

/** The first place in view that no note covers, or else somewhere in view. */
export function freePlace(session: BoardSession, viewport: HTMLElement): [x: number, y: number] {
  const { scrollLeft, scrollTop, clientWidth, clientHeight } = viewport;
  const notes = Object.values(notesOf(session.doc.get()));
  const [width, height] = [clientWidth - NOTE.width, clientHeight - NOTE.height];
  for (let y = scrollTop + 32; y < scrollTop + height; y += STEP.y) {
    for (let x = scrollLeft + 32; x < scrollLeft + width; x += STEP.x) {
      if (!notes.some((note) => Math.abs(note.x - x) < NOTE.width && Math.abs(note.y - y) < NOTE.height)) return [x, y];
    }
  }
  return [scrollLeft + Math.random() * width, scrollTop + Math.random() * height];
}

/** Gives each of the notes its next colour. */
export function recolorNotes(session: BoardSession, ids: string[]): void {
  session.change((doc) => {
    for (const note of ids.flatMap((id) => doc.notes[id] ?? [])) {
      note.color = COLORS[((COLORS as readonly string[]).indexOf(note.color) + 1) % COLORS.length] ?? COLORS[0];
    }
  });
}

/** Deletes the notes, as one step to undo. */
export function removeNotes(session: BoardSession, ids: string[]): void {
  session.change((doc) => {
    for (const id of ids) delete doc.notes[id];
  });
}
