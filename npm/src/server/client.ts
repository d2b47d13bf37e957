import { type Credentials, Http, type ServerClientOptions } from "./http.js";
import type { RoomSummary } from "./resources.js";
import { roomRoutes, type ServerRoom } from "./room.js";
import { type ServerSession, sessionRoutes } from "./session.js";
import { type ServerStatus, statusRoutes } from "./status.js";

/** Which rooms to list. */
export interface RoomQuery {
  kind?: string;
  /** Part of an id, or of a session's name. */
  q?: string;
  /** The `next` of the page before. */
  cursor?: string;
  /** The size of a page: 100 by default, and 1,000 at most. */
  limit?: number;
}

/** The relay's HTTP routes, for the tenant of the token. It holds no connection, so there is nothing to close. */
export interface ServerClient {
  /** The room `kind/id`. This makes no request. */
  room<D extends object = Record<string, unknown>>(name: string, credentials?: Credentials): ServerRoom<D>;
  /** The session with this code. This makes no request. */
  session<D extends object = Record<string, unknown>>(code: string, credentials?: Credentials): ServerSession<D>;
  /** The tenant's rooms, by kind and id. For admins. */
  rooms: {
    /** One page. `next` is null on the last. */
    list(query?: RoomQuery): Promise<{ rooms: RoomSummary[]; next: string | null }>;
    /** Every room, fetching pages as they are needed. */
    all(query?: RoomQuery): AsyncIterable<RoomSummary>;
  };
  status: ServerStatus;
}

/**
 * A client for the relay's HTTP routes. A refusal rejects with a `CoroomError` whose `cause` is the problem document.
 *
 * ```ts
 * const token = () => createToken({ sub: "backend", rooms: { "*": "write" }, admin: true }, secret);
 * const relay = createServerClient({ url: "http://127.0.0.1:4747", token });
 * const { doc } = await relay.room("board/42").get();
 * ```
 */
export function createServerClient(options: ServerClientOptions): ServerClient {
  const http = new Http(options);
  const list: ServerClient["rooms"]["list"] = (query) => http.json("GET", ["v1", "rooms"], { query: { ...query } });

  return {
    room: (name, credentials) => roomRoutes(http.showing(credentials), name),
    session: (code, credentials) => sessionRoutes(http.showing(credentials), code),
    rooms: {
      list,
      async *all(query) {
        let cursor = query?.cursor;
        do {
          const page = await list({ ...query, cursor });
          yield* page.rooms;
          cursor = page.next ?? undefined;
        } while (cursor);
      },
    },
    status: statusRoutes(http),
  };
}
