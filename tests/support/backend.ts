import { randomBytes } from "node:crypto";
import { createServerClient, type ServerClient } from "coroom/server";
import type { RelayEndpoint } from "./relay-endpoint.ts";
import type { Claims } from "./tokens.ts";

/** An application's back end: by default the admin "backend", who may write everywhere. */
export function backendFor(relay: RelayEndpoint, claims: Claims = {}): ServerClient {
  return createServerClient({ url: relay.url, token: () => relay.token({ sub: "backend", admin: true, ...claims }) });
}

/** A name that no other test on a shared relay uses: a tenant, or with a prefix such as `board/`, a room. */
export function unused(prefix: string): string {
  return prefix + randomBytes(6).toString("hex");
}
