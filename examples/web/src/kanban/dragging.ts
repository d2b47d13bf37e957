import { nameOf } from "coroom/elements";
import type { BoardSession } from "../model.ts";
import { attempt, toast } from "../toast.ts";
import { moveCard, type Position, pathTo, positionOf } from "./cards.ts";
import { cardIdAt } from "./columns-view.ts";

/** A press that moves less than this is a click. */
const SLOP_PX = 5;
/** A drag this near to the board's side scrolls it. */
const EDGE_PX = 40;

/** A mouse drags a card by any part of it, and a finger by its grip, so that the rest still scrolls. */
export function listenToDragging(board: HTMLElement, session: BoardSession): void {
  board.onpointerdown = (press) => {
    const [id, target] = [cardIdAt(press), press.target as HTMLElement];
    const isHandle =
      press.pointerType === "mouse" ? !target.closest("button, textarea:focus") : target.closest(".grip");
    if (!id || !isHandle || press.button !== 0 || session.access.get() !== "write") return;
    const card = target.closest(".task") as HTMLElement;
    const listening = new AbortController();
    let drag: Drag | undefined;
    const on = (type: "pointermove" | "pointerup" | "pointercancel", listener: (event: PointerEvent) => void): void =>
      document.addEventListener(
        type,
        (event) => event.pointerId === press.pointerId && attempt(() => listener(event)),
        listening,
      );
    // Otherwise the press would select text, or put the caret in it, before it is known to be a click.
    press.preventDefault();
    on("pointermove", (event) => {
      if (!drag && Math.hypot(event.x - press.x, event.y - press.y) >= SLOP_PX)
        drag = new Drag(board, session, id, card, press);
      drag?.follow(event);
    });
    on("pointerup", () => {
      listening.abort();
      if (drag) drag.end(true);
      else (target.closest("textarea") ?? card).focus();
    });
    on("pointercancel", () => {
      listening.abort();
      drag?.end(false);
    });
  };
}

/** A card in the hand. It is locked meanwhile, and moves in the document only when it is dropped. */
class Drag {
  readonly #board: HTMLElement;
  readonly #session: BoardSession;
  readonly #id: string;
  readonly #card: HTMLElement;
  readonly #ghost: HTMLElement;
  readonly #press: PointerEvent;
  #release = (): void => {};
  #target: Position | undefined;
  #isOver = false;

  constructor(board: HTMLElement, session: BoardSession, id: string, card: HTMLElement, press: PointerEvent) {
    [this.#board, this.#session, this.#id, this.#card, this.#press] = [board, session, id, card, press];
    const { x, y, width } = card.getBoundingClientRect();
    this.#ghost = card.cloneNode(true) as HTMLElement;
    this.#ghost.inert = true;
    this.#ghost.className = "task ghost";
    this.#ghost.ariaLabel = null;
    Object.assign(this.#ghost.style, { left: `${x}px`, top: `${y}px`, width: `${width}px` });
    const at = positionOf(session.doc.get(), id);
    const lock = at && session.locks.acquire(pathTo(at));
    document.body.append(this.#ghost);
    card.classList.add("lifted");
    this.#release = () => lock?.release();
    lock?.state.subscribe((state) => {
      if (state !== "denied" && state !== "lost") return;
      const winner = lock.blockedBy.get();
      toast(`${winner ? nameOf(winner) : "Someone else"} got there first.`);
      this.end(false);
    });
  }

  follow({ x, y }: PointerEvent): void {
    if (this.#isOver) return;
    this.#ghost.style.translate = `${x - this.#press.x}px ${y - this.#press.y}px`;
    const { left, right } = this.#board.getBoundingClientRect();
    this.#board.scrollLeft += Math.min(x - left - EDGE_PX, 0) + Math.max(x - right + EDGE_PX, 0);

    const sections = [...this.#board.querySelectorAll(".column")];
    const past = sections.filter((section) => section.getBoundingClientRect().right < x).length;
    const column = Math.min(past, sections.length - 1);
    const others = [...(sections[column]?.querySelectorAll(".task") ?? [])].filter((card) => card !== this.#card);
    const index = others.filter((card) => middleOf(card) < y).length;
    this.#target = { column, index };
    this.#mark(others[index] ?? sections[column]?.querySelector(".add-card"));
  }

  end(isDropped: boolean): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#mark(undefined);
    this.#ghost.remove();
    this.#card.classList.remove("lifted");
    try {
      if (isDropped && this.#target) moveCard(this.#session, this.#id, this.#target);
    } finally {
      this.#release();
    }
  }

  /** Draws a line above where the card would go. */
  #mark(element: Element | null | undefined): void {
    this.#board.querySelector(".drop-here")?.classList.remove("drop-here");
    element?.classList.add("drop-here");
  }
}

function middleOf(element: Element): number {
  const { top, height } = element.getBoundingClientRect();
  return top + height / 2;
}
