import type { Http } from "./http.js";
import type { Member } from "./resources.js";
import { roomRoutes, type ServerRoom } from "./room.js";

/** A session's routes: those of its room, and those for its members. */
export interface ServerSession<D> extends ServerRoom<D> {
  /** Gives a pass that lets anyone in: by default to write, for seven days. */
  invite(options?: { expiresInSeconds?: number; access?: "read" | "write" }): Promise<string>;
  /** For the creator. Voids all passes and invites, and gives the creator's new pass. */
  setSecret(secret: string | null): Promise<string>;
  /** Who has come, in order of first arrival. For anyone who may read the session. */
  members(): Promise<Member[]>;
}

/** The routes of the session with this code. */
export function sessionRoutes<D>(http: Http, code: string): ServerSession<D> {
  const at = (last: string): string[] => ["v1", "sessions", code, last];
  const pass = async (...call: Parameters<Http["json"]>): Promise<string> =>
    (await http.json<{ pass: string }>(...call)).pass;

  return {
    ...roomRoutes<D>(http, `session/${code}`),
    invite: (json) => pass("POST", at("invites"), { json }),
    setSecret: (secret) => pass("PUT", at("secret"), { json: { secret } }),
    members: async () => (await http.json<{ members: Member[] }>("GET", at("members"))).members,
  };
}
