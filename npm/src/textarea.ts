import { Alignment, type Edit, editsOf } from "./textarea/alignment.js";
import { changedRange } from "./textarea/changed-range.js";
import { Field } from "./textarea/field.js";
import { historyCommand, UndoGroups } from "./textarea/undo.js";
import type { Delta, Text } from "./types.js";

/** Options of {@link bindTextarea}. */
export interface BindTextareaOptions {
  /**
   * Called when an edit or an undo is refused (`read_only`, `locked`, `too_large`), after the element has been put
   * back. Without it the error goes to the console.
   */
  onError?: (error: Error) => void;
}

/**
 * Keeps a `<textarea>` or `<input>` and a shared text equal, and gives a function that ends this.
 *
 * The caret, the selection and the scroll position stay put under others' edits. Undo and redo go to the room, so they
 * take back only this user's edits.
 */
export function bindTextarea(
  element: HTMLTextAreaElement | HTMLInputElement,
  text: Text,
  { onError = console.error }: BindTextareaOptions = {},
): () => void {
  const field = new Field(element);
  const groups = new UndoGroups();
  const bound = new AbortController();
  let alignment = new Alignment(text.get());
  let selectionBeforeInput = field.selection(alignment.shown);
  let composing = false;
  /** The element holds a key that its value does not have yet. */
  let isIncomplete = false;
  let writing = false;
  /** Where the latest change that was not typed here ended, for the caret to follow an undo. */
  let endOfChange: number | undefined;

  /** Takes in whatever the text has become. `delta` says where it changed, which comparing strings can only guess. */
  function read(delta: Delta[] = []): void {
    const current = text.get();
    if (writing || bound.signal.aborted || current === alignment.shared) return;
    const take = (edit: Edit): void => {
      alignment.editShared(edit);
      endOfChange = edit.index + edit.insert.length;
    };
    editsOf(delta, alignment.shared, current)?.forEach(take);
    if (current !== alignment.shared) take(changedRange(alignment.shared, current));
    // Writing to the element would end the composition or drop the key, so it lags behind until that is over.
    if (!composing && !isIncomplete) show();
  }

  function show(selection = field.selection(alignment.shown, alignment.shared)): void {
    const { shared } = alignment;
    isIncomplete = false;
    field.show(shared, selection && alignment.carry(selection));
    alignment = new Alignment(shared);
  }

  /** Puts the text back after a change that is not the user's, which their next key would otherwise share. */
  function restore(): void {
    if (!field.wasOverwritten || bound.signal.aborted) return;
    composing = false;
    show();
  }

  function write(inputType: string): void {
    const typed = field.typed(alignment.shown);
    if (!typed) return;
    const untouched = alignment.copy();
    const undoGroup = groups.of(typed, inputType);
    try {
      writing = true;
      for (const { index, deleteCount, insert } of alignment.editShown(typed)) {
        text.splice(index, deleteCount, insert, { undoGroup });
      }
      if (!composing) show();
    } catch (error) {
      alignment = untouched;
      composing = false;
      show(selectionBeforeInput);
      onError(error as Error);
    } finally {
      writing = false;
      read();
    }
  }

  function undoOrRedo(event: Event): void {
    const command = !composing && !element.readOnly && historyCommand(event);
    if (!command) return;
    event.preventDefault();
    groups.end();
    if (isIncomplete) show();
    endOfChange = undefined;
    try {
      text[command]();
    } catch (error) {
      onError(error as Error);
    }
    read();
    if (endOfChange === undefined) return;
    field.show(alignment.shared, { start: endOfChange, end: endOfChange, direction: "none" });
  }

  const on = <Type extends keyof HTMLElementEventMap>(
    type: Type,
    listener: (event: HTMLElementEventMap[Type]) => void,
  ): void => (element as HTMLElement).addEventListener(type, listener, { signal: bound.signal });

  /** A reset is announced before it happens, on the form, which need not be around the element. */
  const onReset = (): void => {
    field.selection(alignment.shown);
    setTimeout(restore);
  };
  for (const root of [element.ownerDocument, element.getRootNode()]) {
    root.addEventListener("reset", onReset, { capture: true, signal: bound.signal });
  }
  // A browser fills a form with an earlier visit's values just before this event.
  element.ownerDocument.defaultView?.addEventListener("pageshow", restore, { signal: bound.signal });
  on("selectionchange", () => field.selection(alignment.shown));
  on("focus", restore);
  on("blur", () => isIncomplete && show());
  on("keydown", undoOrRedo);
  on("beforeinput", (event) => {
    restore();
    undoOrRedo(event);
    selectionBeforeInput = field.selection(alignment.shown);
  });
  on("input", (event) => {
    isIncomplete = event.isTrusted && field.hasIncompleteInput;
    write((event as InputEvent).inputType);
  });
  on("compositionstart", () => {
    restore();
    composing = true;
  });
  on("compositionend", () => {
    // Browsers disagree on whether the last `input` comes before this event or after it.
    write("insertCompositionText");
    composing = false;
    show();
  });

  show();
  const stopDeltas = text.onDelta((delta) => read(delta));
  // A text can also change with no delta, as when it is replaced whole. The delay lets a delta, if any, come first.
  const stopValues = text.subscribe(() => queueMicrotask(read));
  return () => {
    bound.abort();
    stopDeltas();
    stopValues();
  };
}
