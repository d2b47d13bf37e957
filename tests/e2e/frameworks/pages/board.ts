// What the three frameworks' test pages have in common. Each shows the same board, so one set of tests drives them all.

import { type Client, createClient } from "coroom";

export interface Board {
  shapes: Record<string, { x: number }>;
}

export interface Mood {
  mood: string;
}

/** What a page lets its test do and see. */
export interface Controls {
  /** Mounts the board for a room, or moves the mounted one to it. */
  show(room: string): void;
  unmount(): void;
  client: Client;
  /** Which components have rendered or been updated: a shape's id, or "list". */
  renders: string[];
}

declare global {
  var board: Controls;
}

const query = new URLSearchParams(location.search);

// Memory alone, so that nothing but the binding can keep an unsent edit.
export const client = createClient({ url: query.get("url") ?? "", token: query.get("token") ?? "", storage: "memory" });
export const options: { initial: Board; presence: Mood } = {
  initial: { shapes: { a: { x: 0 } } },
  presence: { mood: "calm" },
};
export const joiner = location.hash === "#sessions" ? client.sessions : client;
export const renders: string[] = [];
export const target = document.body.appendChild(document.createElement("main"));

export function move(id: string): (doc: Board) => void {
  return ({ shapes }) => {
    shapes[id] = { x: (shapes[id]?.x ?? 0) + 1 };
  };
}

export function codeOf(error: unknown): string {
  return (error as { code?: string }).code ?? String(error);
}
