// What the wasm engine reports. client/src/browser/events.rs and document_events.rs have the other side.

import type { WireEdit, WireOverruled, WireValue } from "../document/wire.js";
import { CoroomError, type ErrorCode } from "../error.js";
import type { Access, LockState, Saved, Status } from "../types.js";

export type WireError = [code: ErrorCode, message: string];
export type Who = [tenant: string, user: string, info: string];
export type WirePeer = [peerId: number, userId: string, info: string, state: string];
export type WireHolder = [peerId: number, userId: string | null, info: string];
export type WireLocked = [path: string[], mode: "write" | "read", reason: string | null, holder: WireHolder | null];
export type WireAwareness = [client: number, clock: number, state: string | null];

export type EngineEvent =
  | ["token", attempt: number]
  | ["identity", who: Who | null]
  | ["opened", ticket: number, error: WireError | null]
  | ["room", room: number, event: RoomEvent];

export type RoomEvent =
  | ["status", status: Status, access: Access, error: WireError | null, editsBlocked: boolean]
  | ["peers", own: number, others: WirePeer[]]
  | ["peer", peer: WirePeer]
  | ["peerState", peerId: number, state: string]
  | ["peerLeft", peerId: number]
  | ["users", peerIds: number[]]
  | ["broadcast", peerId: number, event: string]
  | ["edits", edits: WireEdit[], local: boolean]
  | ["preview", edits: WireEdit[]]
  | ["overruled", places: WireOverruled[], before: WireValue]
  | StateEvent
  | ["lock", lock: number, state: LockState, blockedBy: WireHolder | null]
  | ["locked", all: WireLocked[]]
  | ["mirror", update: Uint8Array]
  | ["compare", binding: number]
  | ["awareness", entries: WireAwareness[]]
  | ["saveEnded", ticket: number];

export type StateEvent = [
  "state",
  revision: number,
  saved: Saved,
  editsMade: number,
  editsResolved: number,
  progress: [loaded: number, total: number] | null,
  canUndo: boolean,
  canRedo: boolean,
  canClose: boolean,
  canRemoveCopy: boolean,
];

/** What the engine threw, as the error that applications see. */
export function fromEngine(thrown: unknown): CoroomError {
  if (thrown instanceof CoroomError) return thrown;
  if (Array.isArray(thrown)) return new CoroomError(thrown[0], thrown[1]);
  return new CoroomError("corrupt", "Coroom's engine has failed: reload the page", { cause: thrown });
}
