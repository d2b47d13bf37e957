import { CoroomError } from "coroom";
import { find } from "./dom.ts";

interface Question {
  title: string;
  detail?: string;
  action: string;
  /** Leave out to ask for a yes or no. */
  input?: { type: "text" | "password"; value?: string };
}

const dialog = find<HTMLDialogElement>(document, "#question");
find(dialog, ".cancel").onclick = () => dialog.close();

/** Asks in a modal dialog. Gives what was typed, or `null` if the user backed out. */
export function ask({ title, detail = "", action, input }: Question): Promise<string | null> {
  const field = find<HTMLInputElement>(dialog, "input");
  find(dialog, "h2").textContent = title;
  find(dialog, ".detail").textContent = detail;
  find(dialog, ".primary").textContent = action;
  field.hidden = field.disabled = !input;
  field.type = input?.type ?? "text";
  field.value = input?.value ?? "";
  dialog.returnValue = "";
  dialog.showModal();
  field.select();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      resolve(dialog.returnValue ? field.value : null);
      field.value = "";
    };
  });
}

/** Runs a call that refuses to drop edits, and forces it only if the user agrees. Tells whether it was done. */
export async function guardingUnsaved(call: (options: { force: boolean }) => Promise<void>): Promise<boolean> {
  try {
    await call({ force: false });
  } catch (error) {
    if (!(error instanceof CoroomError && error.code === "unsaved")) throw error;
    const detail = "Some of your edits have not reached the relay, and would be lost.";
    if ((await ask({ title: "Discard unsaved edits?", detail, action: "Discard" })) === null) return false;
    await call({ force: true });
  }
  return true;
}
