import { CoroomError } from "../error.js";
import { hmacKey, toBase64Url, utf8 } from "./hmac.js";

const SECRET_BYTES = 32;
const DEFAULT_LIFE_SECONDS = 60 * 60;
/** As seconds this is the year 5138, so a larger `exp` was written in milliseconds. */
const LATEST_EXP = 1e11;
const ACCESS_LEVELS = ["none", "watch", "join", "read", "write"] as const;

/** What a token says about its bearer. */
export interface Claims {
  /** The user's id. */
  sub: string;
  /** Access by room name. A pattern may end in `*`, and the longest match decides. */
  rooms: Record<string, (typeof ACCESS_LEVELS)[number]>;
  /** Default: `global`. */
  tenant?: string;
  /** When it expires, in seconds since 1970. Default: in an hour. */
  exp?: number;
  /** When it was issued, in seconds since 1970. Default: now. Removing a user voids their tokens from before. */
  iat?: number;
  /** Shown to peers. */
  info?: { name?: string; avatar?: string; color?: string; [key: string]: unknown };
  groups?: readonly string[];
  /** When set, the bearer sees only themselves and users in these groups. */
  sees?: readonly string[];
  /** Opens the administration routes, for this tenant only. */
  admin?: boolean;
  /** For a relay started with `--issuer`. */
  iss?: string;
  /** For a relay started with `--audience`. */
  aud?: string | readonly string[];
}

/**
 * Signs an HS256 token with the relay's `--secret`. Keep the secret on the server.
 *
 * ```ts
 * const token = await createToken({ sub: "user-7", rooms: { "board/*": "write" } }, secret);
 * ```
 */
export async function createToken(claims: Claims, secret: string): Promise<string> {
  const now = Math.floor(Date.now() / 1000);
  const payload = { ...claims, iat: claims.iat ?? now, exp: claims.exp ?? now + DEFAULT_LIFE_SECONDS };
  const fault = faultInSecret(secret) ?? faultInClaims(payload);
  if (fault) throw new CoroomError("invalid", fault);

  const signed = [{ alg: "HS256", typ: "JWT" }, payload]
    .map((part) => toBase64Url(utf8(JSON.stringify(part))))
    .join(".");
  const signature = await crypto.subtle.sign("HMAC", await hmacKey(utf8(secret)), utf8(signed));
  return `${signed}.${toBase64Url(new Uint8Array(signature))}`;
}

function faultInSecret(secret: unknown): string | undefined {
  if (typeof secret === "string" && utf8(secret).length >= SECRET_BYTES) return undefined;
  return `the secret must be the relay's --secret, a string of ${SECRET_BYTES} bytes or more`;
}

/** The relay would refuse most of these too, but later, and in someone's browser. */
function faultInClaims({ sub, rooms, exp }: Claims & { exp: number }): string | undefined {
  if (typeof sub !== "string" || sub === "") return "`sub` must be the user's id, as a string";
  if (typeof exp !== "number" || !(exp < LATEST_EXP)) return "`exp` must be a number of seconds since 1970";
  if (typeof rooms !== "object" || rooms === null || Array.isArray(rooms)) {
    return '`rooms` must map names to access, such as { "board/*": "write" }';
  }
  for (const [pattern, access] of Object.entries(rooms)) {
    if (!ACCESS_LEVELS.includes(access)) return `the access to "${pattern}" must be one of ${ACCESS_LEVELS.join(", ")}`;
  }
  return undefined;
}
