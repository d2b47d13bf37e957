import { find, setText, watch } from "../dom.ts";
import { PAD } from "../model.ts";
import { attempt } from "../toast.ts";
import type { Visit } from "../visit.ts";
import { sentence } from "../wording.ts";

/** Most breaks mend themselves sooner than this, and are not worth a banner. */
const PATIENCE_MS = 3000;

/** A banner for a session that is gone or out of reach, with a way to keep the work and a way out. */
export function mountTrouble(screen: HTMLElement, { session, navigation, signal }: Visit): void {
  const banner = find(screen, ".trouble");
  const offline = find<HTMLInputElement>(screen, ".offline input");
  let timer: number | undefined;
  let unreachable = false;

  function explanation(): string {
    const error = session.error.get();
    if (error?.code === "deleted") return "This session has been deleted.";
    if (error && error.code !== "unreachable") return sentence(error);
    return unreachable ? "The relay cannot be reached. Keep working: your edits are sent when it is back." : "";
  }

  function render(): void {
    const text = explanation();
    setText(find(banner, "span"), text);
    banner.hidden = !text;
  }

  function check(): void {
    if (session.status.get() === "active" || offline.checked) {
      clearTimeout(timer);
      timer = undefined;
      unreachable = false;
    } else {
      timer ??= window.setTimeout(() => {
        unreachable = true;
        render();
      }, PATIENCE_MS);
    }
    render();
  }

  watch(session.status, signal, check);
  watch(session.error, signal, render);
  offline.addEventListener("change", check);
  signal.addEventListener("abort", () => clearTimeout(timer));

  find(banner, ".another").onclick = () => attempt(() => navigation.leave(session));
  find(banner, ".export").onclick = () => {
    const json = JSON.stringify({ doc: session.doc.get(), texts: { [PAD]: session.rootText(PAD).get() } }, null, 2);
    const link = document.createElement("a");
    link.download = `${session.code}.json`;
    link.href = `data:application/json,${encodeURIComponent(json)}`;
    link.click();
  };
}
