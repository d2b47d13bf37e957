import { once } from "node:events";
import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { defer } from "./cleanup.ts";
import { Conditions, Lane } from "./lane.ts";
import { type Network, networkOf } from "./network.ts";

/** "up" is from the client to the relay. Where a method's direction is left out, it means both. */
export type Direction = "up" | "down";

/** A network that a test controls: a proxy in front of a port. */
export interface Link {
  readonly url: string;
  readonly port: number;
  /** Attempts so far, refused ones included. */
  readonly connections: number;
  /** Connections whose client side is open now. */
  readonly open: number;
  /** Bytes delivered so far. */
  bytes(direction?: Direction): number;
  /** Bytes taken from the sender and not yet delivered. */
  queued(direction?: Direction): number;
  /** Resets every connection, losing what is on its way. New ones are let through. */
  cut(): void;
  /** Every connection, now and until `restore`, goes silent for good, and neither end is told. */
  blackHole(): void;
  /** Closes the client's end of every connection. The relay's ends stay open until the result is called. */
  strand(): () => Promise<unknown>;
  /** Resets new connections until `restore`. Those that are open go on. */
  refuse(): void;
  /** Lets new connections through again. */
  restore(): void;
  /** Keeps bytes back, in order, until `release`. */
  hold(direction?: Direction): void;
  release(direction?: Direction): void;
  /** Adds a one-way delay; 0 ends it. */
  delay(ms: number, direction?: Direction): void;
  /** Limits the rate of all connections together; `Infinity` ends it. */
  throttle(bitsPerSecond: number, direction?: Direction): void;
}

export async function startLink(target: { port: number; network?: Network }): Promise<Link> {
  const network = networkOf(target);
  const conditions = { up: new Conditions(), down: new Conditions() };
  const lanes = { up: new Set<Lane>(), down: new Set<Lane>() };
  const clients = new Set<Duplex>();
  const upstreams = new Set<Duplex>();
  let newConnections: "pass" | "refuse" | "swallow" = "pass";
  let connections = 0;

  const each = (direction?: Direction): Direction[] => (direction ? [direction] : ["up", "down"]);
  const lanesOf = (direction?: Direction): Lane[] => each(direction).flatMap((way) => [...lanes[way]]);

  function track(socket: Duplex, among: Set<Duplex>): Duplex {
    among.add(socket);
    // An error is followed by "close", which is all that the other end should learn of it.
    return socket.on("error", () => {}).on("close", () => among.delete(socket));
  }

  function carry(direction: Direction, from: Duplex, to: Duplex): void {
    const lane = new Lane(from, to, conditions[direction]);
    lanes[direction].add(lane);
    to.on("close", () => lanes[direction].delete(lane));
  }

  function change(direction: Direction | undefined, changes: Partial<Conditions>): void {
    for (const way of each(direction)) Object.assign(conditions[way], changes);
    for (const lane of lanesOf(direction)) lane.advance();
  }

  function cut(): void {
    for (const lane of lanesOf()) lane.sever();
    for (const socket of [...clients, ...upstreams]) reset(socket);
  }

  const server = await network.serve((client) => {
    connections += 1;
    track(client, clients);
    if (newConnections === "refuse") reset(client);
    else if (newConnections === "swallow") client.resume();
    else {
      const upstream = track(network.connect(target.port), upstreams);
      carry("up", client, upstream);
      carry("down", upstream, client);
    }
  });
  defer(() => {
    cut();
    return server.close();
  });

  return {
    url: server.url,
    port: server.port,
    get connections() {
      return connections;
    },
    get open() {
      return clients.size;
    },
    bytes: (direction) => each(direction).reduce((sum, way) => sum + conditions[way].deliveredBytes, 0),
    queued: (direction) => lanesOf(direction).reduce((sum, lane) => sum + lane.queuedBytes, 0),
    cut,
    blackHole() {
      newConnections = "swallow";
      for (const lane of lanesOf()) lane.sever();
    },
    strand() {
      const stranded = [...upstreams];
      for (const lane of lanesOf()) lane.sever();
      for (const client of clients) client.destroy();
      return () => Promise.all(stranded.map((socket) => once(socket.end(), "close")));
    },
    refuse() {
      newConnections = "refuse";
    },
    restore() {
      newConnections = "pass";
    },
    hold: (direction) => change(direction, { held: true }),
    release: (direction) => change(direction, { held: false }),
    delay: (delayMs, direction) => change(direction, { delayMs }),
    throttle: (bitsPerSecond, direction) => change(direction, { bitsPerSecond }),
  };
}

function reset(socket: Duplex): void {
  // Only an established TCP connection that is not already closing can be reset.
  if (socket instanceof Socket && socket.readyState === "open") socket.resetAndDestroy();
  else socket.destroy();
}
