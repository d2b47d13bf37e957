import { find, instantiate, setText } from "../dom.ts";
import type { Card, Column } from "../model.ts";
import { counted } from "../wording.ts";
import type { Position } from "./cards.ts";

/** What a live board does as cards come and go. */
export interface CardListener {
  added(id: string, element: HTMLElement, at: Position): void;
  removed(id: string, element: HTMLElement): void;
}

/** The columns with their cards. A card keeps its element as it moves, and so its focus and its caret. */
export class ColumnsView {
  readonly cards = new Map<string, HTMLElement>();
  readonly #element: HTMLElement;
  readonly #listener: CardListener | undefined;

  /** Without a listener it only shows. */
  constructor(element: HTMLElement, listener?: CardListener) {
    this.#element = element;
    this.#listener = listener;
  }

  show(columns: readonly Column[]): void {
    const focused = document.activeElement;
    const present = new Set(columns.flatMap(({ cards }) => cards.map(({ id }) => id)));
    for (const [id, element] of this.cards) {
      if (present.has(id)) continue;
      this.cards.delete(id);
      this.#listener?.removed(id, element);
      element.remove();
    }
    for (const [column, { title, cards }] of columns.entries()) {
      const section = this.#element.children[column] ?? this.#element.appendChild(instantiate("column"));
      section.ariaLabel = title;
      setText(find(section, "h2 bdi"), title);
      setText(find(section, "h2 small"), `${cards.length}`);
      const holder = find(section, "ol");
      for (const [index, card] of cards.entries()) {
        const element = this.#showCard(card, { column, index });
        if (holder.children[index] !== element) holder.insertBefore(element, holder.children[index] ?? null);
      }
    }
    // Moving an element takes the focus from it.
    if (focused instanceof HTMLElement && focused !== document.activeElement && this.#element.contains(focused))
      focused.focus();
  }

  #showCard({ id, title, votes }: Card, at: Position): HTMLElement {
    let element = this.cards.get(id);
    if (!element) {
      element = instantiate("task");
      element.dataset.id = id;
      this.cards.set(id, element);
      this.#listener?.added(id, element, at);
    }
    if (!this.#listener) find<HTMLTextAreaElement>(element, "textarea").value = title;
    element.ariaLabel = `Card: ${title.slice(0, 80) || "empty"}`;
    setText(find(element, ".vote span"), `${votes}`);
    find(element, ".vote").ariaLabel = `Vote: ${counted(votes, "vote")} so far`;
    return element;
  }
}

/** The id of the card that an event happened in. */
export function cardIdAt({ target }: Event): string | undefined {
  return (target as Element).closest<HTMLElement>(".task")?.dataset.id;
}
