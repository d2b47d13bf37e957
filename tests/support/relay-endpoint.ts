import type { Network } from "./network.ts";
import type { Claims } from "./tokens.ts";

/** What a client needs of a relay, be it the binary or the one in tests/sdk. */
export interface RelayEndpoint {
  /** It survives restarts. */
  readonly url: string;
  readonly port: number;
  readonly network?: Network;
  /** `undefined` in open mode. */
  readonly secret: string | undefined;
  token(claims?: Claims): Promise<string>;
  /** `fetch` for a path on the relay, with `token` as the bearer. */
  fetch(path: string, init?: RequestInit & { token?: string }): Promise<Response>;
}

export function fetcherFor(url: string): RelayEndpoint["fetch"] {
  return (path, { token, ...init } = {}) => {
    const headers = new Headers(init.headers);
    if (token !== undefined) headers.set("authorization", `Bearer ${token}`);
    return fetch(url + path, { ...init, headers });
  };
}
