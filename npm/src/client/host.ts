// One wasm engine, and the traffic between it and the application.

import { notify, Signal } from "../cell.js";
import { type EngineEvent, fromEngine, type Who } from "../engine/events.js";
import type { Build, Loader } from "../engine/load.js";
import { CoroomError, checkString, invalid } from "../error.js";
import { mergeState } from "../room/json.js";
import type { OpenRoom } from "../room/open-room.js";
import type { ClientOptions, PresenceJoinOptions } from "../types.js";
import { relayAddress, socketAddress } from "./address.js";
import { Directory } from "./directory.js";
import { guest, named, random, subjectOf } from "./identity.js";

export type EngineOf<B extends Build> = InstanceType<B["Engine"]>;

/** What a join needs beside the application's options. */
export interface Entry<B, R> {
  make(id: number, name: string, build: B): R;
  /** Runs before the engine has said anything about this join. */
  begin?(room: R): void;
  pass?: string;
  /** For the full build. */
  document?: unknown;
}

export class Host<B extends Build = Build, R extends OpenRoom = OpenRoom> {
  readonly relay: string;
  readonly options: ClientOptions;
  readonly rooms = new Map<number, R>();
  readonly directory: Directory;
  readonly identified = new Signal<[Who | null]>();
  who: Who | undefined;
  /** The last that the token function gave. */
  token: string | undefined;
  paused = false;
  closed = false;
  readonly #load: Loader<B>;
  readonly #storage: unknown;
  readonly #tickets = new Map<number, (error?: unknown) => void>();
  #starting: Promise<B> | undefined;
  #engine: EngineOf<B> | undefined;
  #guest: ReturnType<typeof guest> | undefined;
  #tokenFault: unknown;
  #failure: CoroomError | undefined;
  #lastTicket = 0;
  #scheduled = false;

  /** `storage` is the IndexedDB factory to use, if any. */
  constructor(options: ClientOptions, load: Loader<B>, storage?: unknown) {
    this.relay = relayAddress(options?.url);
    this.options = options;
    this.who = options.user && named(options.user);
    this.#load = load;
    this.#storage = storage;
    this.directory = new Directory(options.resolveUsers, () => this.#refreshPeople());
  }

  get keepsCopies(): boolean {
    return this.#storage !== undefined;
  }

  /** Loads the wasm on first use. */
  async start(): Promise<B> {
    this.#starting ??= this.#begin();
    const build = await this.#starting;
    if (this.closed) throw closed();
    return build;
  }

  async #begin(): Promise<B> {
    const { WebSocket = globalThis.WebSocket, token, storage, wasm } = this.options;
    if (typeof WebSocket !== "function")
      throw invalid("there is no global WebSocket here: pass `WebSocket` from the ws package to createClient");
    const build = await this.#load(wasm).catch((error) => {
      this.#starting = undefined;
      throw error;
    });
    if (this.closed) return build;
    if (!this.who && token === undefined) this.#guest = guest(this.relay, storage !== "memory");
    if (this.#guest?.known) this.who = this.#guest.who;
    const who = this.who ?? this.#guest?.who;
    this.#engine = new build.Engine(
      socketAddress(this.relay),
      WebSocket,
      (fault?: unknown) => (fault === undefined ? this.drain() : this.#fail(fromEngine(fault))),
      random(),
      who,
      !this.who,
      this.#storage,
    ) as EngineOf<B>;
    if (this.paused) this.#engine.disconnect();
    globalThis.addEventListener?.("online", this.#online);
    return build;
  }

  readonly #online = (): void => this.#engine && this.call((engine) => engine.online());

  /** Asks the engine something that changes nothing. */
  ask<T>(question: (engine: EngineOf<B>) => T): T {
    if (!this.#engine) throw this.#failure ?? closed();
    try {
      return question(this.#engine);
    } catch (thrown) {
      if (thrown instanceof WebAssembly.RuntimeError) this.#engine?.abandon(thrown);
      throw fromEngine(thrown);
    }
  }

  /** For a step that has no caller to throw to. If the engine traps in it, every room says so. */
  #attempt<T>(step: (engine: EngineOf<B>) => T): T | undefined {
    try {
      return this.#engine && this.ask(step);
    } catch (error) {
      if (!this.#failure) throw error;
      return undefined;
    }
  }

  /** Stores are up to date when this returns. What goes to the network waits for the end of the turn. */
  call<T>(command: (engine: EngineOf<B>) => T): T {
    try {
      return this.ask(command);
    } finally {
      if (!this.#scheduled) queueMicrotask(() => this.run());
      this.#scheduled = true;
      this.drain();
    }
  }

  run(): void {
    this.#scheduled = false;
    this.#attempt((engine) => engine.run());
    this.drain();
  }

  drain(): void {
    const touched = new Set<R>();
    for (const event of (this.#attempt((engine) => engine.events()) ?? []) as EngineEvent[]) {
      if (event[0] === "room") {
        const room = this.rooms.get(event[1]);
        room?.hear(event[2]);
        if (room) touched.add(room);
      } else if (event[0] === "opened") {
        this.#tickets.get(event[1])?.(event[2] ? this.#explain(fromEngine(event[2])) : undefined);
      } else if (event[0] === "token") {
        void this.#supplyToken(event[1]);
      } else {
        this.#learn(event[1]);
      }
    }
    for (const room of touched) room.settle();
    notify();
  }

  /** The documents stay readable, and unsent edits stay on the device, for the next page to send. */
  #fail(failure: CoroomError): void {
    [this.#engine, this.#failure] = [undefined, failure];
    for (const settle of this.#tickets.values()) settle(failure);
    for (const room of this.rooms.values()) {
      room.hear(["standing", "disconnected", room.access.value, [failure.code, failure.message], true]);
      room.settle();
    }
    notify();
  }

  /** The engine knows only that nothing came. Whether a token could be had, and where it was sent, is known here. */
  #explain(error: CoroomError): CoroomError {
    if (error.code !== "unreachable") return error;
    if (this.#tokenFault === undefined)
      return new CoroomError(error.code, `${error.message} (tried ${socketAddress(this.relay)})`);
    const message = `no token could be had (${this.#tokenFault}), and this device has no copy of the room: check \`token\``;
    return new CoroomError(error.code, message, { cause: this.#tokenFault });
  }

  /** Asks the application for a token. It is never called from inside the engine's own turn. */
  async freshToken(): Promise<string | undefined> {
    const { token } = await this.options;
    const given = typeof token === "function" ? await token() : token;
    this.token = given === undefined ? given : checkString("the token", given).trim();
    return this.token;
  }

  async #supplyToken(attempt: number): Promise<void> {
    let [worked, token]: [boolean, string?] = [true];
    try {
      token = await this.freshToken();
      this.#tokenFault = undefined;
    } catch (fault) {
      [worked, this.#tokenFault] = [false, fault];
    }
    if (this.#engine) this.call((engine) => engine.token(attempt, worked, token, token ? subjectOf(token) : undefined));
  }

  #learn(who: Who | null): void {
    this.identified.emit(who);
    if (!who) return;
    this.who = who;
    this.#guest?.accepted();
    this.#refreshPeople();
  }

  #refreshPeople(): void {
    for (const room of this.rooms.values()) room.refreshPeople();
  }

  /** Resolves with the room, counting one more user of it, when there is something to show. */
  async open(name: string, { presence, secret, signal }: PresenceJoinOptions<unknown>, entry: Entry<B, R>): Promise<R> {
    const build = await this.start();
    signal?.throwIfAborted();
    const full = this.ask(() => build.roomName(checkString("the room's name", name)));
    const known = this.find(full);
    const state = presence === undefined ? undefined : mergeState(known?.people.state, presence);
    const credentials = [secret === undefined ? secret : checkString("the secret", secret), entry.pass];
    const ticket = ++this.#lastTicket;
    const id = this.ask((engine) => engine.join(full, ticket, random(), state, credentials, entry.document));
    const room = known ?? entry.make(id, full, build);
    this.rooms.set(id, room);
    room.users++;
    if (state) room.people.adopt(state[0]);
    entry.begin?.(room);
    const abort = (): void => this.#tickets.get(ticket)?.(signal?.reason);
    signal?.addEventListener("abort", abort);
    try {
      await new Promise<void>((resolve, reject) => {
        this.#tickets.set(ticket, (error) => (error === undefined ? resolve() : reject(error)));
        this.call(() => {});
      });
      if (this.closed) throw closed();
      return room;
    } catch (error) {
      this.release(room, false, false);
      throw error;
    } finally {
      this.#tickets.delete(ticket);
      signal?.removeEventListener("abort", abort);
    }
  }

  find(name: string): R | undefined {
    return [...this.rooms.values()].find((room) => room.name === name);
  }

  /** Counts one user less, and closes the room with the last. `forGood` is false when it may be resumed. */
  release(room: R, forGood: boolean, force: boolean): void {
    if (--room.users > 0 || !this.rooms.delete(room.id)) return;
    if (!this.#failure) this.call((engine) => engine.leave(room.id, forGood, force));
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    if (this.#engine) this.call((engine) => (paused ? engine.disconnect() : engine.connect()));
  }

  /** `last` runs when the engine has nothing more to say. */
  async close(last?: (engine: EngineOf<B>) => Promise<unknown>): Promise<void> {
    this.closed = true;
    for (const settle of this.#tickets.values()) settle(closed());
    this.identified.emit(null);
    for (const room of [...this.rooms.values()]) {
      this.#attempt((engine) => engine.leave(room.id, false, false));
      this.rooms.delete(room.id);
      for (const handle of [...room.handles]) handle.end();
    }
    this.#attempt((engine) => engine.disconnect());
    this.#attempt((engine) => engine.run());
    const engine = this.#engine;
    this.#engine = undefined;
    globalThis.removeEventListener?.("online", this.#online);
    notify();
    if (engine) await last?.(engine);
    engine?.free();
  }
}

function closed(): CoroomError {
  return new CoroomError("closed", "the client has been closed: make a new one");
}
