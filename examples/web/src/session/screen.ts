import { mountBoard } from "../board/board.ts";
import { find, instantiate, watch } from "../dom.ts";
import { SharedFields } from "../fields/shared-fields.ts";
import { mountHistory } from "../history/panel.ts";
import { mountKanban } from "../kanban/kanban.ts";
import { PAD } from "../model.ts";
import { mountNameButton } from "../name-button.ts";
import { attempt } from "../toast.ts";
import type { Visit } from "../visit.ts";
import { mountInvite } from "./invite.ts";
import { mountOverruled } from "./overruled.ts";
import { mountStatus } from "./status.ts";
import { mountTrouble } from "./trouble.ts";

/** The board, the side pane and the bars around them. */
export function sessionScreen(visit: Visit): HTMLElement {
  const { session, name, navigation, signal } = visit;
  const screen = instantiate("session-screen");
  find(screen, "h1").textContent = name;
  find(screen, ".leave").onclick = () => attempt(() => navigation.leave(session));
  for (const element of screen.querySelectorAll("coroom-facepile")) element.room = session;
  for (const element of screen.querySelectorAll("coroom-cursors")) element.room = session;

  const fields = new SharedFields(session, signal);
  const pad = find<HTMLTextAreaElement>(screen, ".pad textarea");
  fields.bind(PAD, pad, session.rootText(PAD));
  watch(session.access, signal, (access) => {
    pad.readOnly = access !== "write";
    screen.dataset.access = access;
  });

  mountBoard(screen, visit, fields);
  mountKanban(screen, visit, fields);
  mountOverruled(screen, visit);
  mountHistory(screen, visit);
  mountStatus(screen, visit);
  mountTrouble(screen, visit);
  mountInvite(screen, visit);
  mountNameButton(find(screen, ".me"), navigation.reconnect);
  return screen;
}
