import { type Cell, notify, type Signal } from "../cell.js";
import { mergeState, toJson } from "../engine/json.js";
import type { Build } from "../engine/load.js";
import { CoroomError } from "../error.js";
import type { EngineOf, Host } from "../host/host.js";
import type { Force, PresenceRoom, Status, Store } from "../types.js";
import type { OpenRoom, RoomHandle } from "./open-room.js";

/** One `join` of a room. When it ends, its stores keep their last values and its listeners are let go. */
export class Handle<B extends Build = Build, R extends OpenRoom = OpenRoom> implements RoomHandle {
  readonly host: Host<B, R>;
  readonly room: R;
  left = false;
  /** Each tells whether something that ends with this handle holds work that the room has not taken. */
  readonly unsavedWork = new Set<() => boolean>();
  /** Keeps Vue from wrapping a room's handle in a proxy, through which private fields cannot be reached. */
  readonly __v_skip = true;
  readonly #status: Cell<Status>;
  readonly #cleanups = new Set<() => void>();
  #leaving: Promise<void> | undefined;

  constructor(host: Host<B, R>, room: R) {
    this.host = host;
    this.room = room;
    this.#status = this.#follower(room.status);
    room.handles.add(this);
  }

  /** Runs `cleanup` when the handle ends, or sooner by the function that this gives. */
  onEnd(cleanup: () => void): () => void {
    if (this.left) cleanup();
    else this.#cleanups.add(cleanup);
    return () => {
      if (this.#cleanups.delete(cleanup)) cleanup();
    };
  }

  /** A store that has the value of `cell` until the handle ends. */
  follow<T>(cell: Cell<T>): Store<T> {
    return this.#follower(cell).store;
  }

  listen<A extends unknown[]>(signal: Signal<A>, listener: (...values: A) => void): () => void {
    return this.onEnd(signal.listen(listener));
  }

  /** Throws if the handle has ended. */
  check(): void {
    if (this.left) throw new CoroomError("closed", `${this.room.name} has been left: join it again`);
  }

  call<T>(command: (engine: EngineOf<B>, room: number) => T): T {
    this.check();
    return this.host.call((engine) => command(engine, this.room.id));
  }

  async leave(options?: Force): Promise<void> {
    if (this.left) return;
    const mayDropWork = this.room.joinCount === 1 || [...this.unsavedWork].some((holdsWork) => holdsWork());
    if (mayDropWork && !options?.force) {
      this.#leaving ??= this.room.prepareToClose().finally(() => {
        this.#leaving = undefined;
      });
      await this.#leaving;
      if (this.left) return;
    }
    this.end();
    this.host.release(this.room, true, options?.force === true);
    notify();
  }

  end(): void {
    this.left = true;
    this.room.handles.delete(this);
    for (const cleanup of [...this.#cleanups]) cleanup();
    this.#cleanups.clear();
    this.#status.value = "left";
  }

  /** What every room offers, with or without a document. */
  presenceRoom(): PresenceRoom {
    const { people, name, access, error, broadcasts } = this.room;
    return {
      name,
      status: this.#status.store,
      access: this.follow(access),
      error: this.follow(error),
      presence: {
        self: this.follow(people.self),
        peers: this.follow(people.peers),
        users: this.follow(people.users),
        update: (patch) => {
          const [json, metadata] = mergeState(people.state, patch);
          this.call((engine, room) => {
            engine.setPresence(room, json, metadata);
            people.adopt(json);
            people.publish();
          });
        },
      },
      broadcast: (event) => this.call((engine, room) => engine.broadcast(room, toJson("the broadcast", event))),
      onBroadcast: (listener) => this.listen(broadcasts, listener),
      leave: (options) => this.leave(options),
    };
  }

  #follower<T>(cell: Cell<T>): Cell<T> {
    const [follower, stopFollowing] = cell.follower();
    this.onEnd(stopFollowing);
    return follower;
  }
}
