import { CoroomError, checkString, invalid } from "../error.js";
import type { History, HistoryEntry } from "../types.js";
import type { FullHandle } from "./document-room.js";
import { catchUp, request, roomRoute } from "./requests.js";

/** How long `restore` waits for its edit to come back over the socket. */
const ARRIVAL_MS = 10_000;

export function historyOf(handle: FullHandle): History {
  const { room } = handle;
  /** A room that has never been edited is not in the database. */
  const orIfNew =
    <T>(value: T) =>
    (error: unknown): T => {
      if (error instanceof CoroomError && error.code === "not_found" && room.revision.value === 0 && !room.editsBlocked)
        return value;
      throw error;
    };
  const post = async (route: string, body: object): Promise<number> => {
    handle.check();
    await catchUp(handle);
    return (await request<{ revision: number }>(handle, "POST", roomRoute(handle, route), body)).revision;
  };
  return {
    list: ({ before, limit } = {}) =>
      request<HistoryEntry[]>(handle, "GET", roomRoute(handle, "history"), undefined, { before, limit }).catch(
        orIfNew([]),
      ),
    async at(revision) {
      const reading = request<Awaited<ReturnType<History["at"]>>>(handle, "GET", roomRoute(handle, "doc"), undefined, {
        revision: checkRevision(revision),
      });
      const { doc, texts } = await (revision === 0 ? reading.catch(orIfNew({ doc: {}, texts: {} })) : reading);
      return { doc, texts };
    },
    save: async (label) => post("versions", { label: checkString("the label", label) }),
    async restore(revision) {
      const restored = await post("restore", { revision: checkRevision(revision) });
      // The edit comes back over the socket, and the caller expects to find it in `doc`.
      await room.until(
        () => room.revision.value >= restored || room.status.value === "disconnected" || handle.left,
        ARRIVAL_MS,
      );
      return restored;
    },
  };
}

function checkRevision(revision: number): number {
  if (!Number.isSafeInteger(revision) || revision < 0)
    throw invalid(`the revision is ${revision}: use a whole number, 0 or more`);
  return revision;
}
