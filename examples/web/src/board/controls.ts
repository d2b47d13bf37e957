import type { BoardSession } from "../model.ts";
import type { Grip } from "./grip.ts";

/** What the pointer and the keyboard act on. */
export interface BoardControls {
  element: HTMLElement;
  session: BoardSession;
  grip: Grip;
  /** Puts the caret at the end of a note's text. */
  edit(id: string): void;
}
