import type { RoomEvent } from "../engine/events.js";
import type { CoroomError } from "../error.js";

/** What a host needs of each open room. */
export interface HostedRoom {
  readonly id: number;
  readonly name: string;
  /** How many handles the room has, counting the joins that are on their way to being one. */
  joinCount: number;
  /** This peer's presence state. */
  readonly presenceState: object;
  /** Takes a presence state that the engine has accepted. */
  adoptPresence(json: string): void;
  handleEvent(event: RoomEvent): void;
  /** Called after the last of a batch of events. */
  finishBatch(): void;
  /** Called when more has been learnt of who people are. */
  refreshPeople(): void;
  /** Sends and writes the edits that are waiting, since the page may be about to go. */
  saveNow?(): void;
  /** The page is being frozen, or runs again. */
  setFrozen?(isFrozen: boolean): void;
  /** The engine has trapped, and no more events will come. */
  fail(error: CoroomError): void;
  /** The engine has left the room. Any handles that remain end. */
  close(): void;
}
