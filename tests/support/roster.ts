import type { Store } from "coroom";
import { until } from "./until.ts";

type Someone = { userId: string };

/** The user ids of peers, users or HTTP participants, in order. */
export function idsOf(people: readonly Someone[]): string[] {
  return people.map(({ userId }) => userId);
}

/** Waits until a room shows exactly these users, in this order. */
export async function seenBy<U extends Someone>(
  room: { presence: { users: Store<U[]> } },
  ids: string[],
): Promise<void> {
  await until(room.presence.users, (users) => idsOf(users).join() === ids.join());
}
