import { colorOf } from "coroom/elements";
import { me, myself, rename } from "./identity.ts";
import { ask } from "./question.ts";
import { attempt } from "./toast.ts";

/** Shows the user's name on `button`, which changes it. A client's user is fixed, so `reconnect` makes a new client. */
export function mountNameButton(button: HTMLElement, reconnect: (rename: () => void) => Promise<void>): void {
  button.textContent = me.name;
  button.style.setProperty("--person", colorOf(myself));
  button.onclick = async () => {
    const answer = await ask({ title: "Your name", action: "Save", input: { type: "text", value: me.name } });
    const name = answer?.trim().slice(0, 60);
    if (name && name !== me.name) await attempt(() => reconnect(() => rename(name)));
  };
}
