import { Cell, Signal } from "../cell.js";
import { fromEngine, type RoomEvent } from "../engine/events.js";
import type { CoroomError } from "../error.js";
import type { HostedRoom } from "../host/hosted-room.js";
import type { Access, Force, Json, Someone, Status } from "../types.js";
import { People, type PeopleSource } from "./people.js";

/** The two ways in which one `join` of a room ends. */
export interface RoomHandle {
  /** As the application's own `leave`. */
  leave(options?: Force): Promise<void>;
  /** Ends the handle alone, and tells the engine nothing. */
  end(): void;
}

/** One room of one client, shared by all its handles. */
export class OpenRoom implements HostedRoom {
  readonly id: number;
  readonly name: string;
  readonly people: People;
  readonly status = new Cell<Status>("joining");
  readonly access = new Cell<Access>("write");
  readonly error = new Cell<CoroomError | null>(null);
  readonly broadcasts = new Signal<[Json, Someone]>();
  readonly handles = new Set<RoomHandle>();
  joinCount = 0;
  /** Waiting will not get this room's edits to the relay. */
  editsBlocked = false;

  constructor(host: PeopleSource, id: number, name: string) {
    this.id = id;
    this.name = name;
    this.people = new People(host);
  }

  get presenceState(): object {
    return this.people.state;
  }

  adoptPresence(json: string): void {
    this.people.adopt(json);
  }

  handleEvent(event: RoomEvent): void {
    if (event[0] === "status") {
      const [, status, access, error, editsBlocked] = event;
      this.status.value = status;
      this.access.value = access;
      this.editsBlocked = editsBlocked;
      if (error?.[1] !== this.error.value?.message) this.error.value = error && fromEngine(error);
    } else if (event[0] === "broadcast") {
      const [, peerId, json] = event;
      this.broadcasts.emit(JSON.parse(json), this.people.someone([peerId, null, "{}"]));
    } else {
      this.people.handleEvent(event);
    }
  }

  finishBatch(): void {
    this.people.publish();
  }

  refreshPeople(): void {
    this.people.refresh();
    this.finishBatch();
  }

  fail({ code, message }: CoroomError): void {
    this.handleEvent(["status", "disconnected", this.access.value, [code, message], true]);
    this.finishBatch();
  }

  close(): void {
    for (const handle of [...this.handles]) handle.end();
  }

  /** Resolves when closing the room would drop no edit. A room without a document has none. */
  async prepareToClose(): Promise<void> {}
}
