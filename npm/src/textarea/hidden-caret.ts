// Inputs of type "email" and "number" have no `selectionStart`. In Chromium the page's own selection reaches into the
// focused input, so the caret can be measured and placed by moving that.

type Range = [start: number, end: number];

/** The page's selection, if it lies inside `element`. */
function selectionInside(element: HTMLElement): Selection | undefined {
  const root = element.getRootNode() as Document;
  const selection = root.activeElement === element ? root.getSelection?.() : undefined;
  return selection?.anchorNode?.childNodes[selection.anchorOffset] === element ? selection : undefined;
}

/** The selected range. Measuring moves it, so {@link placeCaret} must follow. */
export function measureCaret(element: HTMLElement): Range | undefined {
  const selection = selectionInside(element);
  if (!selection) return undefined;
  const { length } = `${selection}`;
  if (length > 0) selection.modify("move", "backward", "character");
  selection.modify("extend", "backward", "documentboundary");
  const start = `${selection}`.length;
  return [start, start + length];
}

export function placeCaret(element: HTMLElement, [start, end]: Range): void {
  const selection = selectionInside(element);
  if (!selection) return;
  selection.modify("move", "backward", "documentboundary");
  extendTo(selection, start);
  if (start > 0) selection.modify("move", "forward", "character");
  extendTo(selection, end - start);
}

/** One step may take several code units, as over an emoji, and at the end of the input it takes none. */
function extendTo(selection: Selection, length: number): void {
  for (let steps = 0; steps < length && `${selection}`.length < length; steps++) {
    selection.modify("extend", "forward", "character");
  }
}
