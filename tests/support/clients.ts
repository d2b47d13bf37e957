import { type Client, createClient } from "coroom";
import { defer } from "./cleanup.ts";
import { networkOf } from "./network.ts";
import type { RelayEndpoint } from "./relay-endpoint.ts";
import type { Claims } from "./tokens.ts";

type SdkOptions = Parameters<typeof createClient>[0];

export interface TestClientOptions extends Partial<SdkOptions> {
  /** Added to each token. Pass `token` instead to control renewal. */
  claims?: Claims;
  /** A link to connect through. */
  via?: { url: string };
  /** Another entry point's `createClient`. */
  create?: typeof createClient;
}

/** An SDK client for `user`: by token, or by name in open mode. It is closed by force with the test. */
export function clientFor(relay: RelayEndpoint, user = "ada", settings: TestClientOptions = {}): Client {
  const { claims, via, create = createClient, ...options } = settings;
  const client = create({
    url: (via ?? relay).url,
    WebSocket: networkOf(relay).WebSocket as unknown as typeof globalThis.WebSocket,
    ...(relay.secret ? { token: () => relay.token({ sub: user, ...claims }) } : { user: { id: user } }),
    ...options,
  });
  defer(() => client.close({ force: true }));
  return client;
}
