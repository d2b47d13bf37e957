import type { HistoryEntry } from "coroom";
import { find, instantiate, watch } from "../dom.ts";
import { ask } from "../question.ts";
import { attempt, toast } from "../toast.ts";
import type { Visit } from "../visit.ts";
import { ago } from "../wording.ts";
import { authorNames } from "./authors.ts";
import { Preview } from "./preview.ts";

const PAGE = 30;
/** While others are typing, the list is fetched at most this often. */
const REFRESH_MS = 500;

/** The side pane's history: slide through the past, name a version, restore one, or fork the session. */
export function mountHistory(screen: HTMLElement, { session, name, navigation, signal }: Visit): void {
  const panel = find(screen, ".history");
  const slider = find<HTMLInputElement>(panel, "input");
  const restore = find<HTMLButtonElement>(panel, ".restore");
  const list = find(panel, "ol");
  const preview = new Preview(screen, session);
  const named = authorNames(session, signal);
  let stretches: HistoryEntry[] = [];
  let pages = 1;
  /** `undefined` follows the present. */
  let chosen: number | undefined;
  let timer: number | undefined;

  async function refresh(): Promise<void> {
    const found: HistoryEntry[] = [];
    let more = true;
    for (let page = 0; more && page < pages; page++) {
      const next = await session.history.list({ before: found.at(-1)?.from, limit: PAGE });
      found.push(...next);
      more = next.length === PAGE;
    }
    stretches = found;
    find(panel, ".older").hidden = !more;
    slider.min = String(found.at(-1)?.from ?? 0);
    slider.max = String(found[0]?.to ?? 0);
    render();
  }

  function choose(revision: number | undefined): void {
    chosen = revision !== undefined && revision < Number(slider.max) ? revision : undefined;
    preview.show(chosen);
    render();
  }

  function render(): void {
    const revision = chosen ?? Number(slider.max);
    const current = stretches.find(({ from }) => from <= revision);
    const title = chosen === undefined ? "Latest" : `Revision ${revision}`;
    const offline = session.status.get() !== "active";
    const who = current ? `${named(current.userIds)}, ${ago(current.at)}` : "Nothing has happened yet.";
    find(panel, ".moment strong").textContent = title;
    find(panel, ".moment small").textContent = offline ? "History needs the relay." : who;
    slider.value = String(revision);
    slider.ariaValueText = `${title}, ${who}`;
    restore.disabled = chosen === undefined;

    // Rows are reused, so that the one with the focus keeps it.
    while (list.children.length > stretches.length) list.lastElementChild?.remove();
    for (const [index, stretch] of stretches.entries()) {
      const button = find(list.children[index] ?? list.appendChild(instantiate("stretch")), "button");
      const revisions =
        stretch.from === stretch.to ? `revision ${stretch.to}` : `revisions ${stretch.from}–${stretch.to}`;
      find(button, ".title").textContent = stretch.label ?? named(stretch.userIds);
      find(button, "small").textContent = `${ago(stretch.at)} · ${revisions}`;
      button.classList.toggle("named", Boolean(stretch.label));
      button.ariaCurrent = String(stretch === current);
      button.onclick = () => choose(stretch.to);
    }
  }

  function refreshSoon(): void {
    if (panel.hidden) return;
    render();
    timer ??= window.setTimeout(() => {
      timer = undefined;
      if (session.status.get() === "active") void attempt(refresh);
    }, REFRESH_MS);
  }

  function setOpen(open: boolean): void {
    panel.hidden = !open;
    find(screen, ".pad").hidden = open;
    find(screen, ".show-history").ariaPressed = String(open);
    find(screen, ".show-text").ariaPressed = String(!open);
    choose(undefined);
    if (open && session.status.get() === "active") void attempt(refresh);
  }

  watch(session.revision, signal, refreshSoon);
  watch(session.status, signal, refreshSoon);
  signal.addEventListener("abort", () => clearTimeout(timer));
  find(screen, ".show-history").onclick = () => setOpen(true);
  find(screen, ".show-text").onclick = () => setOpen(false);
  slider.oninput = () => choose(slider.valueAsNumber);
  find(panel, ".older").onclick = () => {
    pages += 1;
    void attempt(refresh);
  };

  restore.onclick = () =>
    attempt(async () => {
      const revision = chosen;
      if (revision === undefined) return;
      await session.history.restore(revision);
      choose(undefined);
      slider.focus();
      toast(`Restored revision ${revision}. What came after it is still in the history.`);
    });
  find(panel, ".name-version").onclick = () =>
    attempt(async () => {
      const label = await ask({ title: "Name this version", action: "Save", input: { type: "text" } });
      if (!label) return;
      await session.history.save(label);
      await refresh();
    });
  find(panel, ".fork").onclick = () =>
    attempt(async () => {
      const detail = "The copy gets a code of its own. This session stays as it is.";
      const input = { type: "text", value: `${name} (fork)` } as const;
      const forkName = await ask({ title: "Fork into a new session", detail, action: "Fork", input });
      if (forkName) await navigation.leave(session, await session.fork({ name: forkName }));
    });
}
