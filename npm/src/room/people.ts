// The engine's account of who is in a room, as objects that keep their identity while they do not change.

import { Cell } from "../cell.js";
import type { RoomEvent, WireHolder, WirePeer } from "../engine/events.js";
import type { Host } from "../host/host.js";
import type { Info, Peer, Someone, Untyped, User } from "../types.js";

/** Where it is learnt who this user is, and what is known of others. */
export type PeopleSource = Pick<Host, "who" | "directory">;

export class People {
  readonly self = new Cell<Peer>({ peerId: 0, userId: "", info: {}, state: {} });
  readonly peers = new Cell<Peer[]>([]);
  readonly users = new Cell<User[]>([]);
  readonly #host: PeopleSource;
  /** The other peers, each with the `info` of its token. */
  readonly #others = new Map<number, [Peer, string]>();
  #userPeers: number[] = [];
  #stateJson = "{}";
  #changed = true;

  constructor(host: PeopleSource) {
    this.#host = host;
    this.refresh();
  }

  get state(): Untyped {
    return this.self.value.state;
  }

  /** Takes this peer's new state, which the engine has accepted. */
  adopt(json: string): void {
    if (json === this.#stateJson) return;
    this.#stateJson = json;
    this.self.value = { ...this.self.value, state: JSON.parse(json) };
    this.#changed = true;
  }

  handleEvent(event: RoomEvent): void {
    if (event[0] === "peers") {
      this.self.value = keepIfEqual(this.self.value, { ...this.self.value, peerId: event[1] });
      this.#others.clear();
      for (const peer of event[2]) this.#add(peer);
    } else if (event[0] === "peer") {
      this.#add(event[1]);
    } else if (event[0] === "peerState") {
      const known = this.#others.get(event[1]);
      if (known) known[0] = { ...known[0], state: JSON.parse(event[2]) };
    } else if (event[0] === "peerLeft") {
      this.#others.delete(event[1]);
    } else if (event[0] === "users") {
      this.#userPeers = event[1];
    } else {
      return;
    }
    this.#changed = true;
  }

  /** Builds each peer's `info` again, after more has been learnt of who people are. */
  refresh(): void {
    const [, userId = "", info = "{}"] = this.#host.who ?? [];
    this.self.value = keepIfEqual(this.self.value, { ...this.self.value, userId, info: this.info(userId, info) });
    for (const known of this.#others.values()) {
      known[0] = keepIfEqual(known[0], { ...known[0], info: this.info(known[0].userId, known[1]) });
    }
    this.#changed = true;
  }

  /** Updates `peers` and `users`, once for a batch of events. */
  publish(): void {
    if (!this.#changed) return;
    this.#changed = false;
    const self = this.self.value;
    setList(
      this.peers,
      Array.from(this.#others.values(), ([peer]) => peer),
    );
    const before = new Map(this.users.value.map((user) => [user.userId, user]));
    const users = this.#userPeers.flatMap((peerId) => {
      const peer = peerId === self.peerId ? self : this.#others.get(peerId)?.[0];
      if (!peer) return [];
      const user = {
        userId: peer.userId,
        info: peer.info,
        metadata: peer.state.metadata ?? null,
        self: peer.userId === self.userId,
      };
      const known = before.get(user.userId);
      return known?.info === user.info && known.metadata === user.metadata ? known : keepIfEqual(known, user);
    });
    setList(this.users, users);
  }

  /** A peer by its id, though it may be hidden or gone. */
  someone([peerId, userId, info]: WireHolder): Someone {
    return (
      this.#others.get(peerId)?.[0] ?? {
        peerId,
        userId,
        info: userId === null ? {} : this.info(userId, info),
        state: {},
      }
    );
  }

  info(user: string, fromToken: string): Info {
    return { ...JSON.parse(fromToken), ...this.#host.directory.get(user) };
  }

  #add([peerId, userId, info, state]: WirePeer): void {
    this.#others.set(peerId, [{ peerId, userId, info: this.info(userId, info), state: JSON.parse(state) }, info]);
  }
}

/** The old value if the new one says the same. */
export function keepIfEqual<T>(old: T | undefined, value: T): T {
  return old !== undefined && JSON.stringify(old) === JSON.stringify(value) ? old : value;
}

function setList<T>(cell: Cell<T[]>, list: T[]): void {
  if (list.length !== cell.value.length || list.some((item, index) => item !== cell.value[index])) cell.value = list;
}
