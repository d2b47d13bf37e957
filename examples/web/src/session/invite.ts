import { generate } from "lean-qr/nano";
import { find } from "../dom.ts";
import { forNextSeat } from "../identity.ts";
import { attempt, toast } from "../toast.ts";
import type { Visit } from "../visit.ts";
import { sentence } from "../wording.ts";

const LOCAL_ONLY = /^(localhost|127\.|\[::1\])/.test(location.hostname)
  ? "This relay answers only on this computer, so the link will not open on another device."
  : "";

/** The ways to bring others in: the code, a second window, and a link with its QR code. */
export function mountInvite(screen: HTMLElement, { session }: Visit): void {
  const dialog = find<HTMLDialogElement>(screen, ".invite");
  const link = find<HTMLInputElement>(dialog, ".link");
  const readOnly = find<HTMLInputElement>(dialog, ".read-only");
  const secret = find<HTMLInputElement>(dialog, ".set-secret input");
  const detail = find(dialog, ".detail");
  const qr = find<HTMLCanvasElement>(dialog, "canvas");
  const base = location.origin + location.pathname;
  let newest: Promise<string> | undefined;

  /** A toast would be behind the dialog, so outcomes go into the dialog itself. */
  async function reporting(action: () => Promise<unknown>, success: string): Promise<void> {
    try {
      await action();
      detail.textContent = success;
    } catch (error) {
      detail.textContent = sentence(error);
    }
  }

  async function makeLink(): Promise<void> {
    link.value = "";
    qr.classList.remove("ready");
    const asked = session.invite({ base, ...(readOnly.checked && { access: "read" }) });
    newest = asked;
    const made = await asked;
    if (asked !== newest) return;
    link.value = made;
    generate(made).toCanvas(qr);
    qr.classList.add("ready");
  }

  find(screen, ".code span").textContent = session.code;
  find(screen, ".code").onclick = () =>
    attempt(async () => {
      await navigator.clipboard.writeText(session.code);
      toast("Code copied.");
    });

  find(screen, ".second-window").onclick = () =>
    attempt(async () => {
      // Offline there is no pass to be had, and the code alone must do.
      const address =
        session.status.get() === "active" ? await session.invite({ base }) : `${base}#coroom=${session.code}`;
      const { availWidth, availHeight } = window.screen;
      const half = Math.round(availWidth / 2);
      open(forNextSeat(address), "_blank", `noopener,left=${half},width=${half},height=${availHeight}`);
    });

  find(screen, ".open-invite").onclick = () => {
    dialog.showModal();
    detail.textContent = session.status.get() === "active" ? "" : "A link needs the relay. Until then, share the code.";
    void reporting(makeLink, LOCAL_ONLY);
  };
  readOnly.onchange = () => reporting(makeLink, LOCAL_ONLY);
  link.onfocus = () => link.select();
  find(dialog, ".copy").onclick = () => reporting(() => navigator.clipboard.writeText(link.value), "Link copied.");
  find(dialog, ".set-secret").onsubmit = (event) => {
    event.preventDefault();
    const outcome = secret.value ? "Secret set. Earlier links no longer work." : "Anyone with the code can now join.";
    void reporting(async () => {
      await session.setSecret(secret.value || null);
      readOnly.checked &&= Boolean(secret.value);
      secret.value = "";
      await makeLink();
    }, outcome);
  };
}
