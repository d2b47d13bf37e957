import type { Store } from "coroom";

/** The element that index.html is known to have under `root`. */
export function find<Found extends Element = HTMLElement>(root: ParentNode, selector: string): Found {
  const found = root.querySelector<Found>(selector);
  if (!found) throw new Error(`the page has no "${selector}"`);
  return found;
}

/** A fresh copy of one of index.html's templates. */
export function instantiate(id: string): HTMLElement {
  const { content } = find<HTMLTemplateElement>(document, `template#${id}`);
  return find(document.importNode(content, true), "*");
}

/** Subscribes to `store` until `signal` aborts. */
export function watch<T>(store: Store<T>, signal: AbortSignal, listener: (value: T) => void): void {
  signal.addEventListener("abort", store.subscribe(listener));
}

/** Writes text only if it differs: a write makes the browser lay out, and a screen reader speak. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows how much of a state has arrived, or hides the bar. */
export function showProgress(bar: HTMLProgressElement, progress: { loaded: number; total: number } | null): void {
  bar.hidden = !progress;
  if (progress) bar.value = progress.loaded / (progress.total || 1);
}
