import { isDeepStrictEqual } from "node:util";
import { type Client, type JoinOptions, type Lock, type Room, text } from "coroom";
import { clientFor, type TestClientOptions } from "./clients.ts";
import { type Link, startLink } from "./link.ts";
import type { RelayEndpoint } from "./relay-endpoint.ts";
import { newRoomName } from "./together.ts";
import { until } from "./until.ts";

export type Shape = { x: number; y: number };
export type Board = { shapes: { a: Shape; b: Shape; c: Shape }; title: string; layers: string[] };
type State = ReturnType<Lock["state"]["get"]>;

export const A = ["shapes", "a"];
export const B = ["shapes", "b"];
export const C = ["shapes", "c"];

/** Someone in a room, on a link of their own. */
export interface Player {
  room: Room<Board>;
  locks: Room<Board>["locks"];
  client: Client;
  link: Link;
  /** Sets a shape's `x`. */
  move(shape: keyof Board["shapes"], x: number): void;
  x(shape: keyof Board["shapes"]): number;
}

export type Seat = (
  user: string,
  options?: TestClientOptions & Pick<JoinOptions<Board>, "requireLock">,
) => Promise<Player>;

/** Gives the way into a new room. Whoever comes later has the higher peer id. */
export function newBoard(relay: RelayEndpoint, name = newRoomName()): Seat {
  const shapes = { a: { x: 0, y: 0 }, b: { x: 0, y: 0 }, c: { x: 0, y: 0 } };
  return async (user, { requireLock, ...options } = {}) => {
    const link = await startLink(relay);
    const client = clientFor(relay, user, { via: link, ...options });
    const initial = { shapes, title: text("Plan"), layers: ["back", "middle", "front"] };
    const room = await client.join<Board>(name, { initial, requireLock });
    return {
      room,
      locks: room.locks,
      client,
      link,
      move: (shape, x) => room.change((doc) => Object.assign(doc.shapes[shape], { x })),
      x: (shape) => room.doc.get().shapes[shape].x,
    };
  };
}

/** Waits until the lock is in `state`, and gives it back. */
export async function becomes(lock: Lock, state: State): Promise<Lock> {
  await until(lock.state, (now) => now === state);
  return lock;
}

/** Waits until a player knows of exactly these holders, one for each locked path. */
export async function seesHolders({ locks }: Pick<Player, "locks">, ...userIds: string[]): Promise<void> {
  await until(locks.all, (all) => isDeepStrictEqual(all.map(({ userId }) => userId).sort(), userIds));
}

/** Waits until `listener` has all that `speaker` has sent so far: a broadcast does not overtake it. */
export function heardOut(speaker: Player, listener: Player): Promise<void> {
  return new Promise((resolve) => {
    const stop = listener.room.onBroadcast(() => {
      stop();
      resolve();
    });
    // The SDK sends a turn's requests when the turn ends, and a broadcast at once.
    setImmediate(() => speaker.room.broadcast("over"));
  });
}

/** A lock that nothing refreshes: it is `held` until `ttlMs` have passed, and then `lost`. */
export function hourglass({ locks }: Player, ttlMs: number): Promise<Lock> {
  return becomes(locks.acquire("hourglass", { renew: false, ttlMs }), "held");
}
