import { colorOf, nameOf } from "coroom/elements";
import { find, setText, watch } from "../dom.ts";
import type { SharedFields } from "../fields/shared-fields.ts";
import { type BoardSession, columnsOf } from "../model.ts";
import { attempt } from "../toast.ts";
import type { Visit } from "../visit.ts";
import { addCard, moveCard, pathTo, positionOf, removeCard, voteFor } from "./cards.ts";
import { ColumnsView, cardIdAt } from "./columns-view.ts";
import { listenToDragging } from "./dragging.ts";

/** How each arrow moves a card: by columns, and by places. */
const ARROWS: Record<string, [number, number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

/** The live kanban board, and the switch between it and the notes. */
export function mountKanban(screen: HTMLElement, { session, signal }: Visit, fields: SharedFields): void {
  const [stage, board] = [find(screen, ".stage"), find(screen, ".kanban")];
  const view = new ColumnsView(board, {
    // The text follows its card from here on, wherever anyone moves that.
    added: (id, card, at) => fields.bind(id, find(card, "textarea"), session.text([...pathTo(at), "title"])),
    removed(id, card) {
      fields.unbind(id);
      if (card.contains(document.activeElement))
        card.closest(".column")?.querySelector<HTMLElement>(".add-card")?.focus();
    },
  });

  function showLocks(): void {
    const columns = columnsOf(session.doc.get());
    const others = session.locks.all.get().filter(({ path, mine }) => path[0] === "columns" && !mine);
    const locks = new Map(others.map((lock) => [columns[Number(lock.path[1])]?.cards[Number(lock.path[3])]?.id, lock]));
    for (const [id, card] of view.cards) {
      const lock = locks.get(id);
      card.dataset.lock = lock ? "theirs" : "";
      card.style.setProperty("--person", lock ? colorOf(lock) : "");
      setText(find(card, ".holder"), lock ? `Locked by ${nameOf(lock)}` : "");
      find<HTMLTextAreaElement>(card, "textarea").readOnly = session.access.get() !== "write" || !!lock;
    }
  }

  let shown: unknown;
  watch(session.doc, signal, (doc) => {
    if (shown === columnsOf(doc)) return;
    shown = columnsOf(doc);
    view.show(columnsOf(doc));
    showLocks();
  });
  watch(session.locks.all, signal, showLocks);
  watch(session.access, signal, showLocks);

  listenToDragging(board, session);
  board.onkeydown = (event) => attempt(() => onKey(event, session));
  board.onclick = (event) =>
    attempt(() => {
      const [id, button] = [cardIdAt(event), (event.target as Element).closest("button")];
      if (id && button?.matches(".vote")) voteFor(session, id);
      if (id && button?.matches(".remove-card")) removeCard(session, id);
      if (!button?.matches(".add-card")) return;
      const column = [...board.children].indexOf(button.closest(".column") as Element);
      view.cards
        .get(addCard(session, { column, index: Infinity }))
        ?.querySelector("textarea")
        ?.focus();
    });

  const switches = [...screen.querySelectorAll<HTMLElement>(".views button")];
  for (const button of switches) {
    button.onclick = () => {
      stage.dataset.view = button.dataset.view;
      for (const other of switches) other.ariaPressed = String(other === button);
    };
  }
}

function onKey(event: KeyboardEvent, session: BoardSession): void {
  const [id, target] = [cardIdAt(event), event.target as HTMLElement];
  const at = id && positionOf(session.doc.get(), id);
  if (!id || !at || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const [arrow, columns] = [ARROWS[event.key], columnsOf(session.doc.get())];
  if (target.matches("textarea")) {
    if (event.key !== "Escape" && (event.key !== "Enter" || event.shiftKey)) return;
    target.closest<HTMLElement>(".task")?.focus();
  } else if (!target.matches(".task")) {
    return;
  } else if (arrow) {
    const column = Math.max(0, Math.min(at.column + arrow[0], columns.length - 1));
    moveCard(session, id, { column, index: Math.max(0, at.index + arrow[1]) });
  } else if (event.key === "Enter") {
    const title = find<HTMLTextAreaElement>(target, "textarea");
    title.focus();
    title.setSelectionRange(title.value.length, title.value.length);
  } else if (event.key.toLowerCase() === "v") {
    voteFor(session, id);
  } else if (event.key === "Delete" || event.key === "Backspace") {
    removeCard(session, id);
  } else {
    return;
  }
  event.preventDefault();
}
