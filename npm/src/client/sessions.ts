import { fromEngine } from "../engine/events.js";
import { checkString } from "../error.js";
import { random } from "../host/identity.js";
import type { FullHost } from "../room/document-room.js";
import { catchUp, request, roomRoute } from "../room/requests.js";
import { joinRoom, type SessionEntry } from "../room/room.js";
import type { JoinOptions, RecentSession, Session, Sessions } from "../types.js";
import { eraseCopy, findOwner, listCopies, removeCopies, unknownOwnerError } from "./copies.js";

const PREFIX = "session/";

type Options = JoinOptions<unknown, unknown>;

export function sessionsOf(host: FullHost): Sessions {
  const sessions = {
    async create({ name = "", ...options }: Options & { name?: string } = {}): Promise<Session> {
      const code = await newCode(host);
      try {
        return await joinSession(host, code, options, { create: checkString("the session's name", name) });
      } catch (error) {
        // The caller never had this session, so it must not turn up among the recent ones.
        if (host.who && !host.closed) await eraseCopy(host, host.who, PREFIX + code, true).catch(() => {});
        throw error;
      }
    },
    async join(codeOrLink: string, options: Options = {}): Promise<Session> {
      const [code, pass] = await readInvitation(host, codeOrLink);
      return joinSession(host, code, options, { pass });
    },
    async resume(options: Options = {}): Promise<Session | null> {
      const last = (await recent(host)).find(({ left }) => !left);
      return last ? joinSession(host, last.session.code, options, {}) : null;
    },
    async recent(query = ""): Promise<RecentSession[]> {
      const wanted = foldForSearch(checkString("the query", query).trim());
      return (await recent(host))
        .map(({ session }) => session)
        .filter(({ name }) => foldForSearch(name).includes(wanted));
    },
    async forget(codeOrLink: string, { force = false } = {}): Promise<void> {
      const [code] = await readInvitation(host, codeOrLink);
      const name = PREFIX + code;
      const who = await findOwner(host);
      if (!who) throw unknownOwnerError();
      await removeCopies(host, who, (other) => other === name, force);
      for (const handle of [...(host.find(name)?.handles ?? [])]) await handle.leave({ force: true });
    },
  };
  return sessions as Sessions;
}

async function joinSession(host: FullHost, code: string, options: Options, entry: SessionEntry): Promise<Session> {
  const [room, handle] = await joinRoom(host, PREFIX + code, options, entry);
  const ask = async <T>(method: string, route: string, body?: object): Promise<T> => {
    if (room.status.get() === "created") await catchUp(handle);
    return request<T>(handle, method, `/v1/sessions/${code}/${route}`, body);
  };
  return {
    ...room,
    code,
    async invite({ base = globalThis.location?.href ?? `${host.relay}/`, expiresInSeconds, access } = {}) {
      checkString("`base`", base);
      const { pass } = await ask<{ pass: string }>("POST", "invites", { expiresInSeconds, access });
      return (await host.start()).inviteLink(base, code, pass);
    },
    async setSecret(secret) {
      const { pass } = await ask<{ pass: string }>("PUT", "secret", { secret });
      if (!host.closed) host.call((engine) => engine.setPass(handle.room.id, pass));
    },
    members: async () => (await ask<{ members: Awaited<ReturnType<Session["members"]>> }>("GET", "members")).members,
    async fork({ name, secret } = {}) {
      await catchUp(handle);
      const forked = await newCode(host);
      const { pass } = await request<{ pass: string }>(handle, "POST", roomRoute(handle, "fork"), {
        to: PREFIX + forked,
        name,
        secret,
      });
      return joinSession(
        host,
        forked,
        { requireLock: options.requireLock, schema: options.schema, presence: room.presence.self.get().state },
        { pass },
      );
    },
  };
}

async function recent(host: FullHost): Promise<{ session: RecentSession; left: boolean }[]> {
  const who = await findOwner(host);
  const found = (who ? await listCopies(host, who, PREFIX) : []).flatMap(([room, unsaved, facts]) => {
    if (!facts) return [];
    const [name, createdAt, lastActive, entityCount, uncreated, left] = facts;
    const open = host.find(room);
    const state = open?.status.value ?? (uncreated ? "created" : left ? "left" : "disconnected");
    const times = { createdAt: new Date(createdAt).toISOString(), lastActive: new Date(lastActive).toISOString() };
    const session = {
      code: room.slice(PREFIX.length),
      name,
      ...times,
      entityCount,
      state,
      unsaved: unsaved || open?.canRemoveCopy === false,
    };
    return { session, left };
  });
  return found.sort((a, b) => Date.parse(b.session.lastActive) - Date.parse(a.session.lastActive));
}

async function newCode(host: FullHost): Promise<string> {
  return (await host.start()).newSessionCode(random());
}

async function readInvitation(host: FullHost, codeOrLink: string): Promise<[code: string, pass: string | undefined]> {
  const build = await host.start();
  try {
    return build.readInvitation(checkString("the code", codeOrLink));
  } catch (thrown) {
    throw fromEngine(thrown);
  }
}

/** The form of a text that matches regardless of case, accents and width. */
function foldForSearch(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
}
