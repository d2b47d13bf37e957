import type { Client, RecentSession } from "coroom";
import { find, instantiate } from "./dom.ts";
import type { BoardSession } from "./model.ts";
import { mountNameButton } from "./name-button.ts";
import { guardingUnsaved } from "./question.ts";
import { attempt } from "./toast.ts";
import { ago, counted } from "./wording.ts";

/** The ways from one screen to another. */
export interface Navigation {
  create(name: string, secret: string | undefined): Promise<void>;
  join(codeOrLink: string): Promise<void>;
  /** Goes to `next`, or else to the start screen. */
  leave(session: BoardSession, next?: BoardSession): Promise<void>;
  /** Closes the client, calls `rename`, and comes back under the new name. */
  reconnect(rename: () => void): Promise<void>;
}

/** Create a session, join one, or go back to a recent one. */
export function startScreen(client: Client, navigation: Navigation): HTMLElement {
  const screen = instantiate("start-screen");
  const search = find<HTMLInputElement>(screen, ".recent input");
  const unlessBusy = (go: () => Promise<void>): void => {
    if (screen.ariaBusy !== "true") void go();
  };

  function onSubmit(selector: string, go: (value: (name: string) => string) => Promise<void>): void {
    const form = find<HTMLFormElement>(screen, selector);
    form.onsubmit = (event) => {
      event.preventDefault();
      unlessBusy(() => go((name) => String(new FormData(form).get(name))));
    };
  }

  function row({ code, name, lastActive, entityCount, unsaved }: RecentSession): HTMLElement {
    const item = instantiate("recent-session");
    const facts = [code, counted(entityCount, "note"), ago(lastActive), ...(unsaved ? ["has unsaved edits"] : [])];
    find(item, ".name").textContent = name || "Untitled board";
    find(item, "small").textContent = facts.join(" · ");
    for (const button of item.querySelectorAll("button")) button.ariaLabel = `${button.textContent} ${name || code}`;
    find(item, ".resume").onclick = () => unlessBusy(() => navigation.join(code));
    find(item, ".forget").title = "Remove it from this device. Others keep it.";
    find(item, ".forget").onclick = () =>
      attempt(async () => {
        if (await guardingUnsaved((force) => client.sessions.forget(code, force))) await listRecent();
      });
    return item;
  }

  async function listRecent(): Promise<void> {
    const query = search.value;
    const sessions = await client.sessions.recent(query);
    if (query !== search.value) return;
    find(screen, ".recent").hidden = sessions.length === 0 && !query;
    find(screen, ".recent ul").replaceChildren(...sessions.map(row));
  }

  onSubmit(".create", (value) =>
    navigation.create(value("name").trim() || "Untitled board", value("secret") || undefined),
  );
  onSubmit(".join", (value) => navigation.join(value("code")));
  search.oninput = () => attempt(listRecent);
  void attempt(listRecent);
  mountNameButton(find(screen, ".me"), navigation.reconnect);
  return screen;
}
