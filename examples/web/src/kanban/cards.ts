// What can be done to the kanban board. Each edit is ordinary JavaScript: `list()` and `counter()` make it merge.

import { counter, type EditOptions, list, text } from "coroom";
import { type Board, type BoardSession, type Card, type Column, columnsOf } from "../model.ts";

/** A column, and an index among its cards. */
export interface Position {
  column: number;
  index: number;
}

export function positionOf(doc: Partial<Board>, id: string): Position | undefined {
  for (const [column, { cards }] of columnsOf(doc).entries()) {
    const index = cards.findIndex((card) => card.id === id);
    if (index >= 0) return { column, index };
  }
  return undefined;
}

export function pathTo({ column, index }: Position): (string | number)[] {
  return ["columns", column, "cards", index];
}

/** The columns are made with the first card. If two people add one at once, they still get the same columns. */
function cardsIn(doc: Board, column: number): Card[] {
  doc.columns ??= list(columnsOf({}).map(({ title }): Column => ({ title, cards: list() })));
  return doc.columns[column]?.cards ?? [];
}

/** Gives the new card's id. */
export function addCard(session: BoardSession, { column, index }: Position, title = "", votes = 0): string {
  const id = Math.random().toString(36).slice(2);
  session.change((doc) => cardsIn(doc, column).splice(index, 0, { id, title: text(title), votes: counter(votes) }));
  return id;
}

/** Runs `edit` on the list that holds a card, if the card is still there. */
function editCard(
  session: BoardSession,
  id: string,
  edit: (cards: Card[], index: number, doc: Board) => void,
  options?: EditOptions,
): void {
  const at = positionOf(session.doc.get(), id);
  if (at) session.change((doc) => edit(cardsIn(doc, at.column), at.index, doc), options);
}

/** `to.index` counts the column's other cards. */
export function moveCard(session: BoardSession, id: string, to: Position): void {
  editCard(session, id, (cards, index, doc) => cardsIn(doc, to.column).splice(to.index, 0, ...cards.splice(index, 1)));
}

export function removeCard(session: BoardSession, id: string): void {
  editCard(session, id, (cards, index) => cards.splice(index, 1));
}

export function voteFor(session: BoardSession, id: string): void {
  editCard(session, id, (cards, index) => {
    (cards[index] as Card).votes += 1;
  });
}

export function retitleCard(session: BoardSession, id: string, title: string): void {
  editCard(session, id, (cards, index) => {
    (cards[index] as Card).title = title;
  });
}
