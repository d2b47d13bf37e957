// What the HTTP routes take and give. Times are ISO 8601 strings.

/** A room's content at one revision. `text()`, `list()` and `counter()` read as in the SDK, and bytes as base64. */
export interface RoomContent<D> {
  revision: number;
  doc: D;
  /** The root texts, by name. */
  texts: Record<string, string>;
}

/** A room in a listing. */
export interface RoomSummary {
  /** `kind/id`. */
  name: string;
  kind: string;
  id: string;
  /** A session's name. */
  title: string | null;
  revision: number;
  createdAt: string;
  /** Null when the last edit is older than the kept history. */
  updatedAt: string | null;
}

/** One step of a JSON Patch (RFC 6902). Paths are JSON Pointers, such as `/shapes/a/x`. */
export type PatchOperation =
  | { op: "add" | "replace" | "test"; path: string; value: unknown }
  | { op: "remove"; path: string }
  | { op: "move" | "copy"; from: string; path: string };

/** Revisions that were made in one sitting. */
export interface Stretch {
  from: number;
  to: number;
  /** When `to` was made. */
  at: string;
  /** Null stands for all whom the caller may not see. */
  userIds: (string | null)[];
  /** The name of revision `to`. */
  label?: string;
}

/** Someone who has come to a room. */
export interface Member {
  userId: string;
  /** Their first arrival. */
  joinedAt: string;
  /** Null while they are here. */
  leftAt: string | null;
}

/** Who is in a room now, by socket or by heartbeat. */
export interface RoomPresence {
  kind: string;
  id: string;
  participants: { userId: string; lastSeenUtc: string; metadata: string | null }[];
}

/** A user's status, apart from any room. */
export interface UserStatus {
  userId: string;
  status: "online" | "away" | "busy" | "do_not_disturb" | "offline";
  /** Null when offline. */
  lastSeenUtc: string | null;
}

/** A status that users choose for themselves. */
export type StatusOverride = "available" | "busy" | "do_not_disturb" | "appear_offline";

/** The caller's status, with their own choice if they have made one. */
export interface MyStatus extends UserStatus {
  override: StatusOverride | null;
  overrideUntilUtc: string | null;
}
