import { nameOf } from "coroom/elements";
import { watch } from "../dom.ts";
import type { BoardSession } from "../model.ts";

/**
 * Gives a function that names a list of users. History records only ids, and the demo has no directory to look them
 * up in, so it uses the names it has seen in the room, or else the name that a demo user's id was made from.
 */
export function authorNames(session: BoardSession, signal: AbortSignal): (ids: (string | null)[]) => string {
  const seen = new Map<string | null, string>();
  watch(session.presence.users, signal, (users) => {
    for (const user of users) seen.set(user.userId, nameOf(user));
  });
  const fromId = (id: string | null): string =>
    /^([a-z]+)-([a-z]+)-\w+$/
      .exec(id ?? "")
      ?.slice(1)
      .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
      .join(" ") ?? nameOf({ userId: id });
  return (ids) => new Intl.ListFormat("en").format(ids.map((id) => seen.get(id) ?? fromId(id)));
}
