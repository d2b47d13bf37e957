import type { Edit } from "./alignment.js";

/** A pause this long ends a burst of typing, as in most editors. */
const PAUSE_MS = 1000;

/** Numbered across all elements, so that typing in two of them never undoes as one. */
let groupsMade = 0;

/** Sorts edits into undo steps: a burst of typing, or of deleting, in one place is one step. */
export class UndoGroups {
  #last: { group: string; kind: string; caret: number; at: number } | undefined;

  /** The `undoGroup` for an edit that the browser described as `inputType`. */
  of({ index, deleteCount, insert }: Edit, inputType = ""): string {
    const kind = /^(insert(Text|LineBreak)|.*Composition)/.test(inputType) ? "typing" : inputType;
    const at = performance.now();
    const last = this.#last;
    const continues =
      last?.kind === kind &&
      (kind === "typing" || kind.startsWith("deleteContent")) &&
      // Choosing among an input method's candidates takes time, and half a word is no place for an undo to stop.
      (at - last.at < PAUSE_MS || (inputType.includes("Composition") && deleteCount > 0)) &&
      index <= last.caret &&
      last.caret <= index + deleteCount;
    const group = continues ? last.group : `coroom-typing-${++groupsMade}`;
    this.#last = { group, kind, caret: index + insert.length, at };
    return group;
  }

  /** Makes the next edit start a new step. */
  end(): void {
    this.#last = undefined;
  }
}

/** What a `keydown` or `beforeinput` event asks of the undo history, if anything. */
export function historyCommand(event: Event): "undo" | "redo" | undefined {
  const { inputType, key, code, ctrlKey, metaKey, shiftKey, altKey } = event as InputEvent & KeyboardEvent;
  if (inputType === "historyUndo") return "undo";
  if (inputType === "historyRedo") return "redo";
  if (!(ctrlKey || metaKey) || altKey) return undefined;
  // On a layout without Latin letters, shortcuts go by the key's place.
  const letter = /^[ -~]$/.test(key) ? key.toUpperCase() : code.replace("Key", "");
  if (letter === "Z") return shiftKey ? "redo" : "undo";
  return letter === "Y" && ctrlKey && !shiftKey ? "redo" : undefined;
}
