import { Cell, Signal } from "../cell.js";
import type { Host } from "../client/host.js";
import { fromEngine, type RoomEvent } from "../engine/events.js";
import type { CoroomError } from "../error.js";
import type { Access, Json, Someone, Status } from "../types.js";
import type { Handle } from "./handle.js";
import { People } from "./people.js";

/** One room of one client, shared by all its handles. */
export class OpenRoom {
  readonly id: number;
  readonly name: string;
  readonly people: People;
  readonly status = new Cell<Status>("joining");
  readonly access = new Cell<Access>("write");
  readonly error = new Cell<CoroomError | null>(null);
  readonly broadcasts = new Signal<[Json, Someone]>();
  readonly handles = new Set<Handle>();
  /** Handles, and joins that are on their way to being one. */
  users = 0;
  /** Waiting will not get this room's edits to the relay. */
  stuck = false;

  constructor(host: Pick<Host, "who" | "directory">, id: number, name: string) {
    this.id = id;
    this.name = name;
    this.people = new People(host);
  }

  hear(event: RoomEvent): void {
    if (event[0] === "standing") {
      const error = event[3];
      [, this.status.value, this.access.value, , this.stuck] = event;
      if (error?.[1] !== this.error.value?.message) this.error.value = error && fromEngine(error);
    } else if (event[0] === "broadcast") {
      this.broadcasts.emit(JSON.parse(event[2]), this.people.someone([event[1], null, "{}"]));
    } else {
      this.people.hear(event);
    }
  }

  /** After the last of a batch of events. */
  settle(): void {
    this.people.settle();
  }

  refreshPeople(): void {
    this.people.refresh();
    this.settle();
  }

  /** Resolves when closing the room would drop no edit. */
  async protect(): Promise<void> {}
}
