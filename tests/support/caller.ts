import type { RelayEndpoint } from "./relay-endpoint.ts";
import type { Claims } from "./tokens.ts";

export interface Answer<Body> {
  status: number;
  headers: Headers;
  /** The parsed JSON, or `undefined` when there is no body. */
  body: Body;
}

export interface RoomPresence {
  kind: string;
  id: string;
  participants: { userId: string; lastSeenUtc: string; metadata: string | null }[];
}

/** Makes one user's HTTP requests, such as `call("PUT /presence/my", { status: "busy" })`. */
export type Caller = <Body = RoomPresence>(route: string, json?: unknown) => Promise<Answer<Body>>;

export function callerFor(relay: RelayEndpoint, sub: string, claims?: Claims): Caller {
  return async (route, json) => {
    const [method, path = ""] = route.split(" ");
    const content =
      json === undefined ? {} : { body: JSON.stringify(json), headers: { "content-type": "application/json" } };
    const response = await relay.fetch(path, { method, token: await relay.token({ sub, ...claims }), ...content });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text ? JSON.parse(text) : undefined };
  };
}
