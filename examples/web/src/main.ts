import "coroom/elements";
import { CoroomError, createClient, type JoinOptions } from "coroom";
import { find, showProgress } from "./dom.ts";
import { me } from "./identity.ts";
import type { Board, BoardSession, Presence } from "./model.ts";
import { ask, guardingUnsaved } from "./question.ts";
import { sessionScreen } from "./session/screen.ts";
import { type Navigation, startScreen } from "./start-screen.ts";
import { sentence } from "./wording.ts";

const client = createClient({ url: location.origin, user: me });
const holder = find(document, "#screen");
let screen = new AbortController();

const options: JoinOptions<Board, Presence> = {
  initial: { notes: {} },
  presence: {},
  onProgress: (progress) => showProgress(find(holder, "progress"), progress),
};

const navigation: Navigation = {
  create: (name, secret) => enter(client.sessions.create({ ...options, name, secret })),
  join: (code) => enter(joinAskingForSecret(code)),
  async leave(session, next) {
    if (!(await guardingUnsaved((force) => session.leave(force)))) return;
    client.connect();
    if (next) await showSession(next);
    else showStart();
  },
  async reconnect(rename) {
    if (!(await guardingUnsaved((force) => client.close(force)))) return;
    rename();
    location.reload();
  },
};

function show(build: (signal: AbortSignal) => HTMLElement, code = ""): void {
  screen.abort();
  screen = new AbortController();
  holder.replaceChildren(build(screen.signal));
  // The code replaces an invite's pass, which has no business in the address bar or the browser's history.
  history.replaceState(null, "", location.pathname + location.search + (code && `#coroom=${code}`));
  find(holder, "h1").focus();
}

function showStart(): void {
  document.title = "Coroom";
  show(() => startScreen(client, navigation));
}

async function showSession(session: BoardSession): Promise<void> {
  const name = (await client.sessions.recent()).find(({ code }) => code === session.code)?.name || "Untitled board";
  document.title = `${name} · Coroom`;
  show((signal) => sessionScreen({ client, session, name, navigation, signal }), session.code);
}

/** Stays on the start screen, and says why, if the session cannot be had. */
async function enter(opening: Promise<BoardSession | null>): Promise<void> {
  const start = find(holder, ".start");
  const notice = find(start, ".notice");
  notice.hidden = true;
  start.ariaBusy = "true";
  try {
    const session = await opening;
    if (session) await showSession(session);
  } catch (error) {
    notice.textContent =
      error instanceof CoroomError && error.code === "not_found"
        ? sentence(error)
        : `${sentence(error)} You can create a session, or join another.`;
    notice.hidden = false;
  } finally {
    start.ariaBusy = "false";
    showProgress(find(start, "progress"), null);
  }
}

/** A busy start screen ignores its forms, so it is shown only once it is known that there is nothing to resume. */
async function resumeLast(): Promise<void> {
  const start = find(holder, ".start");
  start.hidden = true;
  await enter(client.sessions.resume(options));
  start.hidden = false;
  find(holder, "h1").focus();
}

async function joinAskingForSecret(code: string): Promise<BoardSession | null> {
  let secret: string | undefined;
  for (;;) {
    try {
      return await client.sessions.join(code, { ...options, secret });
    } catch (error) {
      if (!(error instanceof CoroomError && error.code === "wrong_secret")) throw error;
      const detail = secret === undefined ? "Ask whoever invited you." : "That was not it. Try again.";
      const answer = await ask({
        title: "This session has a secret",
        detail,
        action: "Join",
        input: { type: "password" },
      });
      if (answer === null) return null;
      secret = answer;
    }
  }
}

// Pasting a link over the address changes only the fragment, which loads no page.
addEventListener("hashchange", () => location.reload());

const link = location.hash && location.href;
showStart();
if (link) history.replaceState(null, "", link);
void (link ? enter(joinAskingForSecret(link)) : resumeLast());
