import type { CoroomError } from "./error.js";

/** A value that changes. It fits React's `useSyncExternalStore` and Svelte's `$store` as it is. */
export interface Store<T> {
  /** The same object until the value changes. */
  get(): T;
  /** Calls back at once, then on each change. Gives a function that stops it. */
  subscribe(listener: (value: T) => void): () => void;
}

/** Any JSON value. */
export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

/** The type of a document or a presence state when none is given. */
// biome-ignore lint/suspicious/noExplicitAny: untyped code has to be able to reach into its own data
export type Untyped = Record<string, any>;

/** A place in the document. A string is one key. */
export type Path = string | readonly (string | number)[];

/** What peers are shown of a user. */
export interface Info {
  name?: string;
  avatar?: string;
  color?: string;
  [key: string]: Json | undefined;
}

/** What the token allows in a room. Each level includes those before it. */
export type Access = "watch" | "join" | "read" | "write";

/** `created` is a session that the relay does not have yet. */
export type Status = "created" | "joining" | "active" | "disconnected" | "left";

/** How far the least safe local edit has got. */
export type Saved = "memory" | "device" | "relay";

/** Bytes of a state that is arriving. */
export interface Progress {
  loaded: number;
  total: number;
}

/** One connection to a room. */
export interface Peer<P = Untyped> {
  /** 0 for `self` until the relay has answered. */
  peerId: number;
  userId: string;
  info: Info;
  state: P;
}

/** A peer whose `userId` is null when the token's `sees` hides them. */
export type Someone<P = Untyped> = Omit<Peer<P>, "userId"> & { userId: string | null };

/** One person in a room, however many tabs they have. */
export interface User {
  userId: string;
  info: Info;
  /** The `metadata` of their presence state that was set last. */
  metadata: string | null;
  self: boolean;
}

/** Who is in a room. */
export interface Presence<P = Untyped> {
  /** Merges `patch` into this peer's state. A key set to `undefined` is removed. */
  update(patch: Partial<P>): void;
  self: Store<Peer<P>>;
  /** The other connections. */
  peers: Store<Peer<P>[]>;
  /** One for each person, self included, in order of arrival. */
  users: Store<User[]>;
}

/** For a call that would drop edits. It first tries to save them, then rejects with `unsaved` unless forced. */
export interface Force {
  force?: boolean;
}

/** What `createClient` of `coroom/presence` takes. */
export interface PresenceClientOptions {
  /** The relay: http(s) or ws(s), with or without a path prefix. */
  url: string;
  /** A function is asked again before the token expires. Leave it out for a relay in open mode. */
  token?: string | (() => string | Promise<string>);
  /** Whose copies to open when no token can be had. In open mode, who this is. */
  user?: { id: string; tenant?: string } & Info;
  /** Gives names and avatars by user id. Calls are batched, and answers cached. */
  resolveUsers?: (ids: string[]) => Promise<Record<string, Info>>;
  /** The WebAssembly module, if it is not to be loaded from the package's own chunk. */
  wasm?: URL | string | BufferSource | WebAssembly.Module;
  /** Where there is no global one, as in Node 20: pass `WebSocket` from the `ws` package. */
  WebSocket?: new (
    url: string,
  ) => object;
}

/** What `createClient` takes. */
export interface ClientOptions extends PresenceClientOptions {
  /** Where copies of rooms are kept. The default is IndexedDB where there is one. */
  storage?: "indexeddb" | "memory";
  /** `false` turns off the console's warnings, such as that a plain array would merge better as a `list()`. */
  warnings?: boolean;
}

/** What `join` of `coroom/presence` takes. */
export interface PresenceJoinOptions<P = Untyped> {
  /** The presence state to appear with. */
  presence?: P;
  /** Gives up on the join. It has no effect once the join has resolved. */
  signal?: AbortSignal;
  /** For a session that has a secret. */
  secret?: string;
}

/** What `join` takes. */
export interface JoinOptions<D = Untyped, P = Untyped> extends PresenceJoinOptions<P> {
  /** Each top-level key is written at most once in the room's life, by a writer who finds it missing. */
  initial?: D;
  /** Under these paths an edit without a lock throws `lock_required`. */
  requireLock?: Path[];
  /** The version of your data that this code understands; 0 by default. Below the room's, `error` is `outdated`. */
  schema?: number;
  onProgress?: (progress: Progress) => void;
}

/** A room without its document. */
export interface PresenceRoom<P = Untyped> {
  /** `kind/id`. */
  name: string;
  access: Store<Access>;
  status: Store<Status>;
  error: Store<CoroomError | null>;
  presence: Presence<P>;
  /** Sends an event to the peers who are there now. It is not stored. */
  broadcast(event: Json): void;
  onBroadcast(listener: (event: Json, from: Someone<P>) => void): () => void;
  /** The room closes with its last handle. A second call does nothing. */
  leave(options?: Force): Promise<void>;
}

/** One handle on a room. */
export interface Room<D = Untyped, P = Untyped> extends PresenceRoom<P> {
  /** The newest stored revision applied here; 0 for a new room. */
  revision: Store<number>;
  saved: Store<Saved>;
  progress: Store<Progress | null>;
  /** Immutable. Unchanged parts keep their identity. */
  doc: Store<Readonly<D>>;
  /** Atomic: if `edit` throws, nothing changes. Changes in a row with one `undoGroup` undo as one. */
  change(edit: (draft: D) => void, options?: EditOptions): void;
  /** As `change`, for immutable state: `next` returns the new document, and only what differs is edited. */
  update(next: (doc: Readonly<D>) => D, options?: EditOptions): void;
  /** This client's work that someone else's edit has overruled. */
  conflicts: Conflicts;
  /** A `text()` inside `doc`. In an item of a `list()`, it follows that item. */
  text(path: Path): Text;
  /** A text beside `doc`: what a Yjs client gets from `getText(name)`. */
  rootText(name: string): Text;
  /** Resolves, with the revision, when every edit so far is in the database. Offline, it waits. */
  flush(options?: { signal?: AbortSignal }): Promise<number>;
  /** Takes back this client's last edit, and never anyone else's. */
  undo(): void;
  redo(): void;
  canUndo: Store<boolean>;
  canRedo: Store<boolean>;
  /** The whole state, as a Yjs v1 update. */
  encode(): Uint8Array;
  locks: Locks;
  history: History;
}

/** Work of this client's that lost to an edit whose author had not seen it. */
export interface Conflict {
  readonly id: string;
  /** Where the work was. For an item that was deleted, the last step is the index that it had. */
  readonly path: readonly (string | number)[];
  /** Whether something else is there now, or nothing. */
  readonly cause: "overwritten" | "deleted";
  /** What this client had at `path`. It can be assigned again, as any part of `doc.get()` can. */
  readonly mine: Untyped[string];
}

/** A room's conflicts. They are kept for as long as it is open. */
export interface Conflicts {
  /** Newest first: one for each path, and at most 100. */
  all: Store<readonly Conflict[]>;
  /** Removes one, or without an id all. */
  dismiss(id?: string): void;
}

/** For one edit. */
export interface EditOptions {
  /** Edits in a row with the same group, such as the moves of one drag, undo as one. */
  undoGroup?: string;
}

/** One part of a change to a text. */
export type Delta = { retain: number } | { insert: string } | { delete: number };

/** Shared text. Positions are UTF-16 code units, as in JavaScript. */
export interface Text extends Store<string> {
  readonly length: number;
  splice(index: number, deleteCount: number, insert?: string, options?: EditOptions): void;
  insert(index: number, text: string): void;
  delete(index: number, count: number): void;
  onDelta(listener: (delta: Delta[], local: boolean) => void): () => void;
  /** A position that survives edits, as a string that can go in a presence state. */
  anchor(index: number): string;
  /** Where an anchor is now, or null if it is not in this text. */
  resolve(anchor: string): number | null;
  /** The room's undo, for a binding that has only the text. */
  undo(): void;
  redo(): void;
}

/** A room's locks. */
export interface Locks {
  /** Returns at once. Asking again for a lock that this client has gives the same one. */
  acquire(path: Path, options?: LockOptions): Lock;
  /** One request, all or nothing. */
  acquireAll(paths: Path[], options?: LockOptions): Lock;
  /** Every path that is locked, by anyone. */
  all: Store<LockedPath[]>;
}

/** One locked path. */
export interface LockedPath {
  /** Always an array. An index is a number, and follows an item of a `list()` as that moves. */
  path: readonly (string | number)[];
  mode: "write" | "read";
  peerId: number;
  /** Null when the token's `sees` hides the holder. */
  userId: string | null;
  info: Info;
  reason?: string;
  mine: boolean;
}

/** What `acquire` takes. */
export interface LockOptions {
  /** Readers share. The default is `write`. */
  mode?: "write" | "read";
  /** Queue behind a holder instead of being denied. */
  wait?: boolean;
  /** A whole number. The higher wins a tie, and is served first among waiters. */
  priority?: number;
  /** Shown to others. */
  reason?: string;
  /** How long the lock outlasts its last refresh: 100 to 10000, and 5000 by default. */
  ttlMs?: number;
  /** With `false`, only edits and repeated `acquire`s keep the lock. */
  renew?: boolean;
}

/** `offline` is usable, with no guarantee. The last three are final. */
export type LockState = "pending" | "waiting" | "held" | "offline" | "denied" | "lost" | "released";

/** One request for a lock. */
export interface Lock {
  state: Store<LockState>;
  /** True on `held` or `offline`; false when it ends before that. Never rejects. */
  settled: Promise<boolean>;
  blockedBy: Store<Someone | null>;
  /** While the lock is pending, this takes effect after the outcome. */
  release(): void;
}

/** A stretch of work. */
export interface HistoryEntry {
  from: number;
  to: number;
  /** When `to` was made, in ISO 8601. */
  at: string;
  /** Null stands for all whom the token's `sees` hides. */
  userIds: (string | null)[];
  /** The name of revision `to`. */
  label?: string;
}

/** A room's past. It needs `write`, since it shows what was deleted. */
export interface History {
  /** Newest first. For the next page, pass the last entry's `from` as `before`. */
  list(options?: { before?: number; limit?: number }): Promise<HistoryEntry[]>;
  /** Reads a revision without touching the live document. */
  at(revision: number): Promise<{ doc: Json; texts: Record<string, string> }>;
  /** Names the current revision, which keeps it for good. */
  save(label: string): Promise<number>;
  /** Makes the document equal to an old revision by a new edit, and gives the new revision. */
  restore(revision: number): Promise<number>;
}

/** A room that is made on purpose and entered by its code. */
export interface Session<D = Untyped, P = Untyped> extends Room<D, P> {
  /** Such as `k7m-2xq-9fd`. */
  code: string;
  /** A link that stands in for the secret until it expires, in seven days by default. */
  invite(options?: { base?: string; expiresInSeconds?: number; access?: "read" | "write" }): Promise<string>;
  /** For its creator only. Voids everyone else's passes and invites. */
  setSecret(secret: string | null): Promise<void>;
  /** Who has come. Times are ISO 8601; `leftAt` is null while they are here. */
  members(): Promise<{ userId: string; joinedAt: string; leftAt: string | null }[]>;
  /** A new session with the same content. */
  fork(options?: { name?: string; secret?: string }): Promise<Session<D, P>>;
}

/** A session that this device has a copy of. */
export interface RecentSession {
  code: string;
  name: string;
  /** ISO 8601. */
  createdAt: string;
  /** ISO 8601. */
  lastActive: string;
  /** The entries of the document's top-level objects and arrays. */
  entityCount: number;
  state: Status;
  unsaved: boolean;
}

/** Making, entering and finding sessions. The token must cover `session/*`. */
export interface Sessions {
  /** Without a secret this works offline too. */
  create<D = Untyped, P = Untyped>(options?: JoinOptions<D, P> & { name?: string }): Promise<Session<D, P>>;
  /** Takes a code however it was typed, or a whole invite link. */
  join<D = Untyped, P = Untyped>(codeOrInviteLink: string, options?: JoinOptions<D, P>): Promise<Session<D, P>>;
  /** The last session that was not left. */
  resume<D = Untyped, P = Untyped>(options?: JoinOptions<D, P>): Promise<Session<D, P> | null>;
  /** Newest first. `query` is part of a name. */
  recent(query?: string): Promise<RecentSession[]>;
  /** Removes this device's copy. The session itself stays. */
  forget(code: string, options?: Force): Promise<void>;
}

/** A client of `coroom/presence`. */
export interface PresenceClient {
  /** One socket carries all of a client's rooms. Each join gives its own handle. */
  join<P = Untyped>(name: string, options?: PresenceJoinOptions<P>): Promise<PresenceRoom<P>>;
  /** Works offline until `connect`. */
  disconnect(): void;
  /** Comes back, also after the relay has refused a token. */
  connect(): void;
  /** Leaves no timer or socket behind. */
  close(options?: Force): Promise<void>;
}

/** One user's connection to one relay. */
export interface Client extends Omit<PresenceClient, "join"> {
  /** Resolves as soon as there is a document to show: the device's copy, or else the relay's. */
  join<D = Untyped, P = Untyped>(name: string, options?: JoinOptions<D, P>): Promise<Room<D, P>>;
  sessions: Sessions;
  /** Removes this user's copies, for signing out. Rooms that are open go on in memory. */
  clearStorage(options?: Force): Promise<void>;
}
