import { createClient as createPresenceClient } from "coroom/presence";
import { WebSocket } from "ws";
import { defer } from "../../support/cleanup.ts";
import { clientFor } from "../../support/clients.ts";
import type { Relay } from "../../support/relay.ts";
import type { Claims } from "../../support/tokens.ts";

/** Who tries to join, and with what. A door ignores what it has no place for. */
export interface JoinAttempt {
  user: string;
  claims?: Claims;
  secret?: string;
  pass?: string;
}

/** Tries to enter a session. Gives "in", or the code of the refusal. */
export type Door = (relay: Relay, code: string, attempt: JoinAttempt) => Promise<string>;

/** "in", or the code that `joining` fails with. */
export function outcome(joining: Promise<unknown>): Promise<string> {
  return joining.then(
    () => "in",
    (error) => error.code,
  );
}

/** The pass in an invite link. */
export function passOf(link: string): string {
  return new URLSearchParams(new URL(link).hash.slice(1)).get("pass") ?? "";
}

function http(method: string, path: (code: string) => string, body?: unknown): Door {
  return async (relay, code, { user, claims, secret, pass }) => {
    const token = relay.secret && (await relay.token({ sub: user, ...claims }));
    const headers = {
      ...(secret && { "coroom-secret": encodeURIComponent(secret) }),
      ...(pass && { "coroom-pass": pass }),
    };
    const init = { method, token, headers, body: JSON.stringify(body) };
    const response = await relay.fetch(`${path(code)}?user=${user}`, init);
    return response.ok ? "in" : (await response.json()).code;
  };
}

/** Every HTTP route that reads or changes a session. */
export const httpDoors = {
  "GET doc": http("GET", (code) => `/v1/rooms/session/${code}/doc`),
  "PATCH doc": http("PATCH", (code) => `/v1/rooms/session/${code}/doc`, [{ op: "add", path: "/by", value: "http" }]),
  "GET yjs": http("GET", (code) => `/v1/rooms/session/${code}/yjs`),
  "GET history": http("GET", (code) => `/v1/rooms/session/${code}/history`),
  "POST versions": http("POST", (code) => `/v1/rooms/session/${code}/versions`, { label: "v1" }),
  "POST restore": http("POST", (code) => `/v1/rooms/session/${code}/restore`, { revision: 1 }),
  "POST merge": (relay, code, attempt) =>
    http("POST", () => "/v1/rooms/board/target/merge", { from: `session/${code}` })(relay, code, attempt),
  "POST fork": (relay, code, attempt) =>
    http("POST", () => `/v1/rooms/session/${code}/fork`, { to: `board/${crypto.randomUUID()}` })(relay, code, attempt),
  "POST invites": http("POST", (code) => `/v1/sessions/${code}/invites`),
  "GET members": http("GET", (code) => `/v1/sessions/${code}/members`),
  "GET presence": http("GET", (code) => `/presence/rooms/session/${code}`),
  "POST heartbeat": http("POST", (code) => `/presence/rooms/session/${code}/heartbeat`),
} satisfies Record<string, Door>;

/** The doors that are sockets. */
export const socketDoors = {
  "sessions.join": (relay, code, { user, claims, secret, pass }) =>
    outcome(clientFor(relay, user, { claims }).sessions.join(pass ? `#coroom=${code}&pass=${pass}` : code, { secret })),
  "client.join": (relay, code, { user, claims }) => outcome(clientFor(relay, user, { claims }).join(`session/${code}`)),
  "coroom/presence": (relay, code, { user, claims }) => {
    const client = createPresenceClient({
      url: relay.url,
      WebSocket: WebSocket as unknown as typeof globalThis.WebSocket,
      ...(relay.secret ? { token: () => relay.token({ sub: user, ...claims }) } : { user: { id: user } }),
    });
    defer(() => client.close());
    return outcome(client.join(`session/${code}`));
  },
  yjs: async (relay, code, { user, claims, pass = "" }) => {
    const token = relay.secret ? await relay.token({ sub: user, ...claims }) : "";
    const socket = new WebSocket(`${relay.url}/yjs/session/${code}?${new URLSearchParams({ user, token, pass })}`);
    defer(() => socket.terminate());
    const [SYNC, STEP_1] = [0, 0];
    socket.on("open", () => socket.send(Uint8Array.of(SYNC, STEP_1, 1, 0)));
    return new Promise((resolve) => {
      socket.on("message", (data: Buffer) => data[0] === SYNC && resolve("in"));
      socket.on("close", (_, reason) => resolve(reason.toString().split(":")[0] ?? ""));
    });
  },
} satisfies Record<string, Door>;

export const doors: Record<string, Door> = { ...socketDoors, ...httpDoors };

/** What each of `among` answers, by its name. */
export async function tryDoors(among: Record<string, Door>, relay: Relay, code: string, attempt: JoinAttempt) {
  const answers: Record<string, string> = {};
  for (const [name, door] of Object.entries(among)) answers[name] = await door(relay, code, attempt);
  return answers;
}

/** The same answer from each of `among`. */
export function always(among: Record<string, Door>, answer: string): Record<string, string> {
  return Object.fromEntries(Object.keys(among).map((name) => [name, answer]));
}
