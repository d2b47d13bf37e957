import { setTimeout as sleep } from "node:timers/promises";
import { type Client, createClient, text } from "coroom";
import { WebSocket } from "ws";
import type { Random } from "../support/random.ts";

/** The room that stays open throughout. Nobody edits it, since a document rightly grows with its edits. */
export const LOBBY = "lobby/all";
/** Slow enough for the soak to share a machine with other work. */
const STEP_MS = 250;

/** A client on a socket of its own. */
export function connect(url: string, token: string): Client {
  return createClient({ url, token, WebSocket: WebSocket as unknown as typeof globalThis.WebSocket });
}

/** Joins the lobby and a board, does a few things at random in them, and leaves with everything saved. */
export async function visit(client: Client, board: string, random: Random): Promise<void> {
  const initial = { title: text(""), shapes: {} as Record<string, { x: number }> };
  const [lobby, room] = await Promise.all([client.join(LOBBY), client.join(board, { initial })]);
  for (let steps = 2 + random(8); steps > 0; steps--) {
    const shape = `shape-${random(8)}`;
    const lock = (random(2) ? lobby : room).locks.acquire(["handles", shape], { wait: random(2) === 0 });
    lobby.presence.update({ cursor: [random(1000), random(1000)] });
    room.broadcast({ pointsAt: shape });
    room.text("title").splice(0, Math.min(room.text("title").length, random(4)), "word ");
    room.change(({ shapes }) => {
      if (random(4) === 0) delete shapes[shape];
      else shapes[shape] = { x: random(1000) };
    });
    await sleep(STEP_MS);
    lock.release();
  }
  await Promise.all([lobby.leave(), room.flush().then(() => room.leave())]);
}
