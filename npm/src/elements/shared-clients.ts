import { CoroomError } from "../error.js";
import type { PresenceClient, PresenceClientOptions } from "../types.js";

/** What an element's attributes say about whom to connect as, and where. */
export interface Connection {
  url: string;
  token: PresenceClientOptions["token"];
  user: string | null;
  name: string | null;
}

interface Share {
  connection: Connection;
  client?: Promise<PresenceClient>;
  holders: number;
}

const shares = new Set<Share>();

/**
 * Gives a function for the one client of `connection`, so that a page's elements share a socket. After a failure the
 * next call tries again. The client closes with its last `signal`.
 */
export function sharedClient(connection: Connection, signal: AbortSignal): () => Promise<PresenceClient> {
  const keys = Object.keys(connection) as (keyof Connection)[];
  const share: Share = [...shares].find((other) => keys.every((key) => other.connection[key] === connection[key])) ?? {
    connection,
    holders: 0,
  };
  shares.add(share);
  share.holders += 1;
  signal.addEventListener("abort", () => {
    share.holders -= 1;
    if (share.holders > 0) return;
    shares.delete(share);
    // A failure to open was reported to those who waited for the client.
    share.client?.then((client) => client.close()).catch(() => {});
  });
  return () => {
    share.client ??= open(connection).catch((error) => {
      share.client = undefined;
      throw error;
    });
    return share.client;
  };
}

async function open({ url, token, user, name }: Connection): Promise<PresenceClient> {
  // Loaded only now, so that a page which hands its own room to the elements downloads no second build.
  const { createClient } = await import("../presence.js").catch((cause) => {
    throw new CoroomError("unreachable", `Coroom's client could not be downloaded (${cause})`, { cause });
  });
  const id = user || (!token && name);
  return createClient({
    url: url.startsWith("/") ? new URL(url, location.href).href : url,
    token,
    user: id ? { id, ...(name && { name }) } : undefined,
  });
}
