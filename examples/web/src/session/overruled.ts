import type { Conflict } from "coroom";
import { find, setText, watch } from "../dom.ts";
import { addCard, positionOf, retitleCard } from "../kanban/cards.ts";
import { type BoardSession, type Card, columnsOf, type Note } from "../model.ts";
import { attempt } from "../toast.ts";
import type { Visit } from "../visit.ts";

/** The notice that someone else's edit has overruled this user's work, with a way to put that back. */
export function mountOverruled(screen: HTMLElement, { session, signal }: Visit): void {
  const notice = find(screen, ".overruled");
  watch(session.conflicts.all, signal, (all) => {
    // Two people who drag one note overrule each other too, but lose nothing worth a notice.
    const losses = all.flatMap((conflict) => lossOf(conflict, session) ?? []);
    const [loss] = losses;
    notice.hidden = !loss;
    if (!loss) return;
    const more = losses.length > 1 ? ` (and ${losses.length - 1} more)` : "";
    setText(
      find(notice, "span"),
      `Someone ${loss.what} “${loss.title.slice(0, 60)}” while you were working on it${more}.`,
    );
    find(notice, ".dismiss").onclick = () => session.conflicts.dismiss(loss.id);
    find(notice, ".restore-mine").onclick = () =>
      attempt(() => {
        loss.restore();
        session.conflicts.dismiss(loss.id);
      });
  });
}

interface Loss {
  id: string;
  what: string;
  title: string;
  restore(): void;
}

function lossOf({ id, path, cause, mine }: Conflict, session: BoardSession): Loss | undefined {
  const verb = cause === "deleted" ? "deleted" : "replaced";
  if (path[0] === "notes" && path.length === 2) {
    const restore = (): void => session.change((doc) => Object.assign(doc.notes, { [`${path[1]}`]: mine }));
    return { id, what: `${verb} the note`, title: (mine as Note).text, restore };
  }
  if (path[0] !== "columns") return undefined;
  // The work was in one card, or in the columns as a whole, as when someone has restored an earlier revision.
  const column = Number(path[1] ?? 0);
  const now = columnsOf(session.doc.get())[column]?.cards[Number(path[3])];
  let lost: [Card, number][] = [];
  if (path.length === 1)
    lost = columnsOf({ columns: mine }).flatMap(({ cards }, at) => cards.map((card): [Card, number] => [card, at]));
  else if (path.length === 4) lost = [[mine, column]];
  else if (path[4] === "title" && now) lost = [[{ ...now, title: mine }, column]];
  const restore = (): void => {
    for (const [{ id, title, votes }, column] of lost) {
      if (positionOf(session.doc.get(), id)) retitleCard(session, id, title);
      else addCard(session, { column, index: Number(path[3] ?? Infinity) }, title, votes);
    }
  };
  return lost[0] && { id, what: `${verb} the card`, title: lost[0][0].title, restore };
}
