import { find } from "./dom.ts";
import { sentence } from "./wording.ts";

const SHOWN_MS = 4000;
const element = find(document, "#toast");
let timer: number | undefined;

/** Shows a short message, which screen readers announce. */
export function toast(message: string): void {
  element.textContent = message;
  clearTimeout(timer);
  timer = window.setTimeout(() => element.replaceChildren(), SHOWN_MS);
}

/** Shows what went wrong. Coroom's errors are written to be read. */
export function toastError(error: unknown): void {
  toast(sentence(error));
}

/** Runs `action` at once, and shows its error if it throws or rejects. */
export async function attempt(action: () => unknown): Promise<void> {
  try {
    await action();
  } catch (error) {
    toastError(error);
  }
}
