import type { Session } from "coroom";

/** The colours that a note steps through. */
export const COLORS = ["yellow", "pink", "blue", "green", "violet"] as const;
/** The board has one size in every window, so that a place on it is the same for everyone. */
export const BOARD = { width: 1800, height: 1200 };
/** A note's size on the board. */
export const NOTE = { width: 176, height: 160 };
/** The name of the root text that the side pane shows. */
export const PAD = "pad";

/** A sticky note. Its `text` is a `text()`, so two people can type in it at once. */
export interface Note {
  x: number;
  y: number;
  z: number;
  color: string;
  text: string;
}

/** A card of the kanban board. Its `title` is a `text()`, and its `votes` are a `counter()`. */
export interface Card {
  id: string;
  title: string;
  votes: number;
}

/** Its `cards` are a `list()`, so a card stays itself when it moves. */
export interface Column {
  title: string;
  cards: Card[];
}

const EMPTY_COLUMNS: Column[] = ["To do", "Doing", "Done"].map((title) => ({ title, cards: [] }));

/** The shared document. A revision from before the first edit has no `notes`. */
export interface Board {
  notes: Record<string, Note>;
  /** Absent until the first card is added. */
  columns?: Column[];
}

/** A selection in a text field, as anchors, which keep their place while others type. */
export interface Caret {
  field: string;
  start: string;
  end: string;
  backward: boolean;
}

/** What peers see of each other. `<coroom-cursors>` adds `cursor`. */
export interface Presence {
  caret?: Caret | null;
}

/** A session of this demo. */
export type BoardSession = Session<Board, Presence>;

/** The notes of a document, by id. */
export function notesOf(doc: Partial<Board>): Record<string, Note> {
  return doc.notes ?? {};
}

/** The columns of a document's kanban board. */
export function columnsOf(doc: Partial<Board>): Column[] {
  return doc.columns ?? EMPTY_COLUMNS;
}
