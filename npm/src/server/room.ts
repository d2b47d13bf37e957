import { CoroomError } from "../error.js";
import type { Http } from "./http.js";
import type { Member, PatchOperation, RoomContent, RoomPresence, Stretch } from "./resources.js";

/** One room's routes. A write resolves once it is stored, to the room's revision; peers see it live. */
export interface ServerRoom<D> {
  /** The content as JSON: now, or at an earlier revision. */
  get(options?: { revision?: number }): Promise<RoomContent<D>>;
  /**
   * Gives a room its first content. The options are JSON Pointers, where `*` is any key, to the strings that become
   * `text()`, the arrays that become `list()`, and the numbers that become `counter()`.
   */
  create(
    doc: D,
    options?: { text?: readonly string[]; list?: readonly string[]; counter?: readonly string[] },
  ): Promise<number>;
  /** Applies all of a JSON Patch or none of it. With `ifMatch`, only if the room is still at that revision. */
  patch(operations: readonly PatchOperation[], options?: { ifMatch?: number }): Promise<number>;
  /** The whole state, as a Yjs v1 update. */
  encode(options?: { revision?: number }): Promise<Uint8Array>;
  /** Merges a Yjs v1 update in, creating the room if need be. */
  applyUpdate(update: Uint8Array): Promise<number>;
  /** Copies the room into one without content. `name` and `secret` are for a new session, which gives a `pass`. */
  fork(
    to: string,
    options?: { revision?: number; name?: string; secret?: string },
  ): Promise<{ revision: number; pass?: string }>;
  /** Brings a fork's edits into this room. */
  merge(from: string): Promise<number>;
  /** The version of the application's data that the room holds. `set` is for admins, as after rolling a deploy back. */
  schema: { get(): Promise<number>; set(schema: number): Promise<void> };
  /** Leaves out the stored revisions that cannot be applied, and lists them. For admins. */
  repair(): Promise<{ revision: number; dropped: number[] }>;
  /** Who has come, in order of first arrival. For admins. */
  members(): Promise<Member[]>;
  /** Turns a user out, and voids their passes and older tokens for this room. For admins. */
  removeMember(userId: string): Promise<void>;
  /** Deletes the room with its history. For admins. */
  delete(): Promise<void>;
  history: {
    /** Stretches of work, newest first. For the next page, pass the last one's `from` as `before`. */
    list(options?: { before?: number; limit?: number }): Promise<Stretch[]>;
    /** Names a revision, by default the newest, which keeps it for good. */
    save(label: string, options?: { revision?: number }): Promise<number>;
    /** Makes the document equal to an earlier revision, by a new edit. */
    restore(revision: number): Promise<number>;
  };
  presence: {
    /** Who is here. The caller does not appear. */
    get(): Promise<RoomPresence>;
    /** Appears in the room, or stays. Without `metadata` the last one is kept, and `null` clears it. */
    heartbeat(options?: { metadata?: string | null }): Promise<RoomPresence>;
    /** Ends the caller's heartbeat entry. */
    leave(): Promise<void>;
  };
}

/** The routes of the room `name`, which is `kind/id`, or an id of the kind `doc`. */
export function roomRoutes<D>(http: Http, name: string): ServerRoom<D> {
  const slash = name.indexOf("/");
  const room = slash < 0 ? ["doc", name] : [name.slice(0, slash), name.slice(slash + 1)];
  const at = (...rest: string[]): string[] => ["v1", "rooms", ...room, ...rest];
  const presence = ["presence", "rooms", ...room];
  const write = async (...call: Parameters<Http["json"]>): Promise<number> =>
    (await http.json<{ revision: number }>(...call)).revision;
  const remove = async (path: string[]): Promise<void> => void (await http.bytes("DELETE", path));
  /** For a route that an older relay lacks, and answers as it does for a missing room. */
  const newer = <T>(method: Parameters<Http["json"]>[0], route: string, json?: object): Promise<T> =>
    http.json<T>(method, at(route), { json }).catch(async (error: unknown) => {
      const mayLackRoute = error instanceof CoroomError && ["not_found", "unreachable"].includes(error.code);
      const paths = mayLackRoute ? await pathsOf(http).catch(() => undefined) : undefined;
      if (!paths || paths[`/v1/rooms/{kind}/{id}/${route}`]) throw error;
      throw new CoroomError("unsupported_protocol", `this relay has no \`${route}\`: upgrade it`);
    });

  return {
    get: (query) => http.json("GET", at("doc"), { query }),
    async create(json, query) {
      if (query?.list?.length || query?.counter?.length) await checkKnowsLists(http);
      return write("PUT", at("doc"), { json, query });
    },
    patch(json, { ifMatch } = {}) {
      const condition = ifMatch !== undefined && { "if-match": `"${ifMatch}"` };
      const headers = { "content-type": "application/json-patch+json", ...condition };
      return write("PATCH", at("doc"), { json, headers });
    },
    encode: (query) => http.bytes("GET", at("yjs"), { query }),
    applyUpdate: (bytes) => write("POST", at("yjs"), { bytes }),
    fork: (to, options) => http.json("POST", at("fork"), { json: { ...options, to } }),
    merge: (from) => write("POST", at("merge"), { json: { from } }),
    schema: {
      get: async () => (await newer<{ schema: number }>("GET", "schema")).schema,
      set: async (schema) => void (await newer("PUT", "schema", { schema })),
    },
    repair: () => newer("POST", "repair"),
    members: async () => (await http.json<{ members: Member[] }>("GET", at("members"))).members,
    removeMember: (userId) => remove(at("members", userId)),
    delete: () => remove(at()),
    history: {
      list: (query) => http.json("GET", at("history"), { query }),
      save: (label, options) => write("POST", at("versions"), { json: { ...options, label } }),
      restore: (revision) => write("POST", at("restore"), { json: { revision } }),
    },
    presence: {
      get: () => http.json("GET", presence),
      heartbeat: (json) => http.json("POST", [...presence, "heartbeat"], { json }),
      leave: () => remove(presence),
    },
  };
}

/** An older relay ignores a parameter that it does not know, and would make plain arrays and numbers. */
async function checkKnowsLists(http: Http): Promise<void> {
  const paths = await pathsOf(http);
  if (!paths?.["/v1/rooms/{kind}/{id}/doc"]?.put?.parameters?.some(({ name }) => name === "list"))
    throw new CoroomError("unsupported_protocol", "this relay cannot make a list() or a counter(): upgrade it");
}

type Paths = Record<string, { put?: { parameters?: { name: string }[] } }>;

async function pathsOf(http: Http): Promise<Paths | undefined> {
  return (await http.json<{ paths?: Paths }>("GET", ["openapi.json"])).paths;
}
