import type { Saved } from "coroom";
import { find, setText, showProgress, watch } from "../dom.ts";
import { notesOf } from "../model.ts";
import type { Visit } from "../visit.ts";
import { counted } from "../wording.ts";

const STATUS = {
  created: "Not shared yet",
  joining: "Connecting…",
  active: "Live",
  disconnected: "Offline",
  left: "Closed",
};
const SAVED = { memory: "Saving…", device: "Saved on this device", relay: "Saved" };
/** A drag is saved many times a second. "Saved" waits for a lull, so as not to flicker. */
const SETTLE_MS = 150;

/** The bottom bar (connection, saving, counts, the offline switch) and the progress bar. */
export function mountStatus(screen: HTMLElement, { client, session, signal }: Visit): void {
  const connection = find(screen, ".connection");
  const saved = find(screen, ".saved");
  const people = find(screen, ".people");
  const notes = find(screen, ".notes");
  const offline = find<HTMLInputElement>(screen, ".offline input");
  let settling: number | undefined;

  function showSaved(): void {
    const level = session.saved.get();
    const show = (shown: Saved): void => {
      if (saved.dataset.level === shown) return;
      saved.dataset.level = shown;
      saved.textContent = SAVED[shown];
    };
    clearTimeout(settling);
    if (level === "relay" && saved.dataset.level) settling = window.setTimeout(show, SETTLE_MS, level);
    // While connected, "device" lasts a few milliseconds, and is not worth naming.
    else show(level === "device" && session.status.get() === "active" ? "memory" : level);
  }

  watch(session.saved, signal, showSaved);
  watch(session.status, signal, (status) => {
    setText(connection, STATUS[status]);
    connection.dataset.status = status;
    showSaved();
  });
  watch(session.presence.users, signal, (users) => setText(people, counted(users.length, "person", "people")));
  watch(session.doc, signal, (doc) => setText(notes, counted(Object.keys(notesOf(doc)).length, "note")));
  watch(session.progress, signal, (progress) => showProgress(find(screen, "progress"), progress));

  offline.onchange = () => {
    offline.ariaChecked = String(offline.checked);
    if (offline.checked) client.disconnect();
    else client.connect();
  };
}
