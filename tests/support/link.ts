import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { defer } from "./cleanup.ts";
import { Conditions, Lane } from "./lane.ts";
import { listen } from "./ports.ts";

/** "up" is from the client to the relay. Where a method's direction is left out, it means both. */
export type Direction = "up" | "down";

/** A network that a test controls: a TCP proxy in front of a loopback port. */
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

export async function startLink(target: { port: number }): Promise<Link> {
  const conditions = { up: new Conditions(), down: new Conditions() };
  const lanes = { up: new Set<Lane>(), down: new Set<Lane>() };
  const clients = new Set<Socket>();
  const upstreams = new Set<Socket>();
  let newConnections: "pass" | "refuse" | "swallow" = "pass";
  let connections = 0;

  const each = (direction?: Direction): Direction[] => (direction ? [direction] : ["up", "down"]);
  const lanesOf = (direction?: Direction): Lane[] => each(direction).flatMap((way) => [...lanes[way]]);

  function track(socket: Socket, among: Set<Socket>): Socket {
    among.add(socket);
    // An error is followed by "close", which is all that the other end should learn of it.
    return socket.on("error", () => {}).on("close", () => among.delete(socket));
  }

  function carry(direction: Direction, from: Socket, to: Socket): void {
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
    for (const socket of [...clients, ...upstreams]) {
      // Only an established connection that is not already closing can be reset.
      if (socket.readyState === "open") socket.resetAndDestroy();
      else socket.destroy();
    }
  }

  const server = createServer({ noDelay: true }, (client) => {
    connections += 1;
    track(client, clients);
    if (newConnections === "refuse") client.resetAndDestroy();
    else if (newConnections === "swallow") client.resume();
    else {
      const upstream = track(connect({ host: "127.0.0.1", port: target.port, noDelay: true }), upstreams);
      carry("up", client, upstream);
      carry("down", upstream, client);
    }
  });
  const port = await listen(server);
  defer(() => {
    cut();
    return once(server.close(), "close");
  });

  return {
    url: `http://127.0.0.1:${port}`,
    port,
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
