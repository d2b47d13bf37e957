// One wasm engine, and the traffic between it and the application.

import { notify, Signal } from "../cell.js";
import { type EngineEvent, fromEngine, type Who } from "../engine/events.js";
import { mergeState } from "../engine/json.js";
import type { Build, Loader } from "../engine/load.js";
import { CoroomError, checkString, invalid } from "../error.js";
import { webSocketTransport } from "../transport/websocket.js";
import type { ClientOptions, PresenceJoinOptions } from "../types.js";
import { relayAddress, socketAddress } from "./address.js";
import { Directory } from "./directory.js";
import type { HostedRoom } from "./hosted-room.js";
import { type Guest, loadGuest, random, subjectOf, whoOf } from "./identity.js";
import { watchPage } from "./page.js";

export type EngineOf<B extends Build> = InstanceType<B["Engine"]>;

/** What a join needs beside the application's options. */
export interface JoinHooks<B, R> {
  /** Makes the room's object, unless the room is open already. */
  make(id: number, name: string, build: B): R;
  /** Runs before the engine has said anything about this join. */
  begin?(room: R): void;
  /** The pass of an invite. */
  pass?: string;
  /** For the full build: `[initial, the name of a session to create]`. */
  document?: unknown;
}

export class Host<B extends Build = Build, R extends HostedRoom = HostedRoom> {
  readonly relay: string;
  readonly options: ClientOptions;
  readonly rooms = new Map<number, R>();
  readonly directory: Directory;
  readonly identified = new Signal<[Who | null]>();
  who: Who | undefined;
  /** The last token that the token function gave. */
  token: string | undefined;
  paused = false;
  closed = false;
  readonly #load: Loader<B>;
  readonly storage: unknown;
  /** By ticket, what settles each join that the engine has not answered. */
  readonly #pendingJoins = new Map<number, (error?: unknown) => void>();
  #starting: Promise<B> | undefined;
  #engine: EngineOf<B> | undefined;
  #guest: Guest | undefined;
  #tokenFault: unknown;
  #failure: CoroomError | undefined;
  #lastTicket = 0;
  #runIsScheduled = false;
  #isFrozen = false;
  #stopWatchingPage: (() => void) | undefined;

  /** `storage` is the IndexedDB factory to use, if any. */
  constructor(options: ClientOptions, load: Loader<B>, storage?: unknown) {
    this.relay = relayAddress(options?.url);
    this.options = options;
    this.who = options.user && whoOf(options.user);
    this.#load = load;
    this.storage = storage;
    this.directory = new Directory(options.resolveUsers, () => this.#refreshPeople());
  }

  /** Loads the wasm on first use. */
  async start(): Promise<B> {
    this.#starting ??= this.#loadEngine();
    const build = await this.#starting;
    if (this.closed) throw closedError();
    return build;
  }

  async #loadEngine(): Promise<B> {
    const { WebSocket = globalThis.WebSocket, token, storage, wasm } = this.options;
    if (typeof WebSocket !== "function")
      throw invalid("there is no global WebSocket here: pass `WebSocket` from the ws package to createClient");
    const build = await this.#load(wasm).catch((error) => {
      this.#starting = undefined;
      throw error;
    });
    if (this.closed) return build;
    if (!this.who && token === undefined) this.#guest = loadGuest(this.relay, storage !== "memory");
    if (this.#guest?.wasAccepted) this.who = this.#guest.who;
    const who = this.who ?? this.#guest?.who;
    const url = socketAddress(this.relay);
    this.#engine = new build.Engine(
      url,
      webSocketTransport(WebSocket, url),
      (fault?: unknown) => (fault === undefined ? this.#drain() : this.#fail(fromEngine(fault))),
      random(),
      who,
      !this.who,
      this.storage,
    ) as EngineOf<B>;
    if (this.paused) this.#engine.disconnect();
    this.#stopWatchingPage = watchPage({
      networkChanged: () => this.#tell((engine) => engine.networkChanged()),
      visibilityChanged: () => this.#saveNow(),
      setFrozen: (isFrozen) => this.#setFrozen(isFrozen),
    });
    return build;
  }

  /** Gives the engine news of the page, and has it act at once, since the page may not run again. */
  #tell(news: (engine: EngineOf<B>) => void): void {
    this.#askQuietly(news);
    this.run();
  }

  #saveNow(): void {
    this.#tell(() => {
      for (const room of this.rooms.values()) room.saveNow?.();
    });
  }

  /** The browser answers a frozen page's pings, so the relay would keep its face and its locks. */
  #setFrozen(isFrozen: boolean): void {
    if (isFrozen === this.#isFrozen) return;
    this.#isFrozen = isFrozen;
    this.#saveNow();
    for (const room of this.rooms.values()) room.setFrozen?.(isFrozen);
    this.#tell((engine) => this.#followPause(engine));
  }

  #followPause(engine: EngineOf<B>): void {
    if (this.paused || this.#isFrozen) engine.disconnect();
    else engine.connect();
  }

  /** A number for a call that the engine answers with an event. */
  newTicket(): number {
    return ++this.#lastTicket;
  }

  /** Asks the engine something that changes nothing. */
  ask<T>(question: (engine: EngineOf<B>) => T): T {
    if (!this.#engine) throw this.#failure ?? closedError();
    try {
      return question(this.#engine);
    } catch (thrown) {
      if (thrown instanceof WebAssembly.RuntimeError) this.#engine?.abandon(thrown);
      throw fromEngine(thrown);
    }
  }

  /** `ask`, for a step that has no caller to throw to. If the engine traps in it, every room reports that. */
  #askQuietly<T>(step: (engine: EngineOf<B>) => T): T | undefined {
    try {
      return this.#engine && this.ask(step);
    } catch (error) {
      if (!this.#failure) throw error;
      return undefined;
    }
  }

  /** Gives the engine a command. Stores are up to date on return, and the network waits for the end of the turn. */
  call<T>(command: (engine: EngineOf<B>) => T): T {
    try {
      return this.ask(command);
    } finally {
      if (!this.#runIsScheduled) queueMicrotask(() => this.run());
      this.#runIsScheduled = true;
      this.#drain();
    }
  }

  /** Has the engine send and store what is due. */
  run(): void {
    this.#runIsScheduled = false;
    this.#askQuietly((engine) => engine.run());
    this.#drain();
  }

  /** Applies the engine's events to the stores, and then calls the application's listeners. */
  #drain(): void {
    const touched = new Set<R>();
    for (const event of (this.#askQuietly((engine) => engine.events()) ?? []) as EngineEvent[]) {
      if (event[0] === "room") {
        const room = this.rooms.get(event[1]);
        if (!room) continue;
        room.handleEvent(event[2]);
        touched.add(room);
      } else if (event[0] === "opened") {
        this.#pendingJoins.get(event[1])?.(event[2] ? this.#explain(fromEngine(event[2])) : undefined);
      } else if (event[0] === "token") {
        void this.#supplyToken(event[1]);
      } else {
        this.#setIdentity(event[1]);
      }
    }
    for (const room of touched) room.finishBatch();
    notify();
  }

  /** The engine has trapped. Documents stay readable, and unsent edits stay on the device for the next page. */
  #fail(failure: CoroomError): void {
    this.#engine = undefined;
    this.#failure = failure;
    for (const settle of this.#pendingJoins.values()) settle(failure);
    for (const room of this.rooms.values()) room.fail(failure);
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

  /** Asks the application for a token. */
  async freshToken(): Promise<string | undefined> {
    // The `await` keeps the application's function from running while the engine's events are being applied.
    const { token } = await this.options;
    const given = typeof token === "function" ? await token() : token;
    this.token = given === undefined ? given : checkString("the token", given).trim();
    return this.token;
  }

  async #supplyToken(attempt: number): Promise<void> {
    let worked = true;
    let token: string | undefined;
    try {
      token = await this.freshToken();
      this.#tokenFault = undefined;
    } catch (fault) {
      worked = false;
      this.#tokenFault = fault;
    }
    if (this.#engine) this.call((engine) => engine.token(attempt, worked, token, token ? subjectOf(token) : undefined));
  }

  #setIdentity(who: Who | null): void {
    this.identified.emit(who);
    if (!who) return;
    this.who = who;
    this.#guest?.markAccepted();
    this.#refreshPeople();
  }

  #refreshPeople(): void {
    for (const room of this.rooms.values()) room.refreshPeople();
  }

  /** Resolves with the room, counting one more join of it, when there is something to show. */
  async open(
    name: string,
    { presence, secret, signal }: PresenceJoinOptions<unknown>,
    hooks: JoinHooks<B, R>,
  ): Promise<R> {
    const build = await this.start();
    signal?.throwIfAborted();
    const full = this.ask(() => build.roomName(checkString("the room's name", name)));
    const known = this.find(full);
    const state = presence === undefined ? undefined : mergeState(known?.presenceState, presence);
    const credentials = [secret === undefined ? secret : checkString("the secret", secret), hooks.pass];
    const ticket = this.newTicket();
    const id = this.ask((engine) => engine.join(full, ticket, random(), state, credentials, hooks.document));
    const room = known ?? hooks.make(id, full, build);
    this.rooms.set(id, room);
    room.joinCount++;
    if (state) room.adoptPresence(state[0]);
    hooks.begin?.(room);
    const abort = (): void => this.#pendingJoins.get(ticket)?.(signal?.reason);
    signal?.addEventListener("abort", abort);
    try {
      await new Promise<void>((resolve, reject) => {
        this.#pendingJoins.set(ticket, (error) => (error === undefined ? resolve() : reject(error)));
        this.call(() => {});
      });
      if (this.closed) throw closedError();
      return room;
    } catch (error) {
      this.release(room, false, false);
      throw error;
    } finally {
      this.#pendingJoins.delete(ticket);
      signal?.removeEventListener("abort", abort);
    }
  }

  find(name: string): R | undefined {
    return [...this.rooms.values()].find((room) => room.name === name);
  }

  /** Counts one join less, and closes the room with the last. `forGood` is false when it may be resumed. */
  release(room: R, forGood: boolean, force: boolean): void {
    room.joinCount--;
    if (room.joinCount > 0 || !this.rooms.delete(room.id)) return;
    room.close();
    if (!this.#failure) this.call((engine) => engine.leave(room.id, forGood, force));
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    if (this.#engine) this.call((engine) => this.#followPause(engine));
  }

  /** Leaves every room and frees the engine. `beforeFree` is the last to use the engine. */
  async close(beforeFree?: (engine: EngineOf<B>) => Promise<unknown>): Promise<void> {
    this.closed = true;
    for (const settle of this.#pendingJoins.values()) settle(closedError());
    this.identified.emit(null);
    for (const room of [...this.rooms.values()]) {
      this.#askQuietly((engine) => engine.leave(room.id, false, false));
      this.rooms.delete(room.id);
      room.close();
    }
    this.#askQuietly((engine) => engine.disconnect());
    this.#askQuietly((engine) => engine.run());
    const engine = this.#engine;
    this.#engine = undefined;
    this.#stopWatchingPage?.();
    this.directory.close();
    notify();
    if (engine) await beforeFree?.(engine);
    engine?.free();
  }
}

function closedError(): CoroomError {
  return new CoroomError("closed", "the client has been closed: make a new one");
}
