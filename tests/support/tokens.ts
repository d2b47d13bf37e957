import { SignJWT } from "jose";

export interface Claims {
  sub?: string;
  tenant?: string;
  /** Seconds since 1970. */
  exp?: number;
  rooms?: Record<string, string>;
  [claim: string]: unknown;
}

/** By default a token is for "ada", to write everywhere, for an hour. A claim set to `undefined` is left out. */
export function withDefaults(claims: Claims): Claims {
  return { sub: "ada", exp: secondsFromNow(3600), rooms: { "*": "write" }, ...claims };
}

/** An HS256 token, with the default claims. */
export function signToken(secret: string, claims: Claims = {}): Promise<string> {
  return new SignJWT(withDefaults(claims))
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(new TextEncoder().encode(secret));
}

/** A value for `exp`, rounded up so that the token lives at least this long. */
export function secondsFromNow(seconds: number): number {
  return Math.ceil(Date.now() / 1000) + seconds;
}
