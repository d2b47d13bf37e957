import { CoroomError } from "../error.js";
import { errorFromResponse } from "../problem.js";
import type { Bytes } from "./hmac.js";

/** Where the relay is, and who is calling. */
export interface ServerClientOptions {
  /** http(s) or ws(s), with or without a path prefix. */
  url: string;
  /** A function is asked before each request. */
  token?: string | (() => string | Promise<string>);
  /** Who is calling, for a relay in open mode. */
  user?: { id: string; tenant?: string };
  /** In place of the global one, to add a time-out, retries or tracing. */
  fetch?: typeof fetch;
}

/** The way into a session that has a secret. An admin needs neither. */
export interface Credentials {
  secret?: string;
  /** An invite, or what forking into the session or setting its secret gave. */
  pass?: string;
}

interface Call {
  query?: Record<string, string | number | readonly string[] | undefined>;
  headers?: Record<string, string>;
  json?: unknown;
  bytes?: Uint8Array;
}

type Method = "GET" | "PUT" | "POST" | "PATCH" | "DELETE";

/** Makes requests of one relay, and turns every failure into a `CoroomError`. */
export class Http {
  readonly #options: ServerClientOptions;
  readonly #base: string;
  readonly #credentials: Credentials;

  constructor(options: ServerClientOptions, credentials: Credentials = {}) {
    if (!/^(http|ws)s?:\/\/[^?#]+$/i.test(options.url) || !URL.canParse(options.url)) {
      throw new CoroomError(
        "invalid",
        `"${options.url}" is not a relay's URL: write one such as http://127.0.0.1:4747`,
      );
    }
    this.#options = options;
    this.#base = options.url.replace(/^ws/i, "http").replace(/\/+$/, "");
    this.#credentials = credentials;
  }

  /** The same caller, showing a session's credentials. */
  showing(credentials?: Credentials): Http {
    return new Http(this.#options, credentials);
  }

  /** For a route that answers with JSON. */
  async json<T>(method: Method, path: readonly string[], call?: Call): Promise<T> {
    const text = new TextDecoder().decode(await this.bytes(method, path, call));
    try {
      return JSON.parse(text);
    } catch (cause) {
      throw new CoroomError("unavailable", `${this.#base} did not answer as a relay does: check the URL`, { cause });
    }
  }

  /** For a route that answers with bytes, or with nothing. `path` holds its segments, not yet encoded. */
  async bytes(method: Method, path: readonly string[], call: Call = {}): Promise<Bytes> {
    const url = `${this.#base}/${path.map(segment).join("/")}${this.#search(call)}`;
    const body = (call.bytes as Bytes | undefined) ?? JSON.stringify(call.json);
    const headers = await this.#headers(call);
    // Some runtimes refuse a `fetch` that is called as another object's method.
    const send = this.#options.fetch ?? fetch;
    let response: Response;
    try {
      response = await send(url, { method, headers, body });
      if (response.ok) return new Uint8Array(await response.arrayBuffer());
    } catch (cause) {
      throw new CoroomError("unreachable", `the relay at ${this.#base} did not answer: check that it runs`, { cause });
    }
    throw await errorFromResponse(response);
  }

  #search({ query }: Call): string {
    const { user } = this.#options;
    const pairs = Object.entries({ ...query, user: user?.id, tenant: user?.tenant }).flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => [name, String(value)]),
    );
    return pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : "";
  }

  async #headers(call: Call): Promise<Record<string, string>> {
    const { token } = this.#options;
    const bearer = typeof token === "function" ? await token() : token;
    const { secret, pass } = this.#credentials;
    return {
      ...(bearer && { authorization: `Bearer ${bearer}` }),
      ...(secret && { "coroom-secret": percentEncoded(secret) }),
      ...(pass && { "coroom-pass": pass }),
      ...(call.json !== undefined && { "content-type": "application/json" }),
      ...(call.bytes && { "content-type": "application/octet-stream" }),
      ...call.headers,
    };
  }
}

/** URL parsing folds `.` and `..` away, however they are encoded, so the request would reach another route. */
function segment(name: string): string {
  if (typeof name === "string" && !/^\.{0,2}$/.test(name)) return percentEncoded(name);
  throw new CoroomError("invalid", `${JSON.stringify(name)} cannot be the name of a room or a user in a URL`);
}

function percentEncoded(text: string): string {
  try {
    return encodeURIComponent(text);
  } catch (cause) {
    throw new CoroomError("invalid", "a name or secret holds half of a surrogate pair: pass whole text", { cause });
  }
}
