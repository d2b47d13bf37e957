import { CoroomError } from "../error.js";
import { fromBase64, hmacKey, utf8 } from "./hmac.js";

/** A request that was recorded and is sent again later than this is refused. The relay signs each try afresh. */
const TOLERANCE_SECONDS = 5 * 60;

/** The room that an event is about. */
export interface WebhookRoom {
  tenant: string;
  /** `kind/id`. */
  room: string;
  kind: string;
  id: string;
}

/** Something that happened in a room. */
export type WebhookEvent = {
  /** The `webhook-id` header. It is the same on every try, so it tells a repeat from a new event. */
  id: string;
  /** When it happened, in ISO 8601. */
  timestamp: string;
} & (
  | { type: "room.created" | "room.deleted"; data: WebhookRoom }
  | { type: "room.changed"; data: WebhookRoom & { revision: number } }
  | { type: "user.entered" | "user.left"; data: WebhookRoom & { userId: string } }
);

/** A request in a framework that has no `Request`. The body must be as it arrived, not parsed. */
interface RawRequest {
  headers: Headers | Record<string, string | string[] | undefined>;
  body: string | Uint8Array | ArrayBuffer;
}

/**
 * Checks that a request was signed with the relay's `--webhook-secret` in the last five minutes, and gives its event.
 * Rejects with `unauthenticated` if it was not signed so, and with `expired` if its time is off.
 *
 * ```ts
 * const event = await verifyWebhook(request, secret);
 * if (event.type === "room.changed") await reindex(event.data.room);
 * ```
 */
export async function verifyWebhook(request: Request | RawRequest, secret: string): Promise<WebhookEvent> {
  const key = await keyOf(secret);
  const id = header(request, "webhook-id");
  const timestamp = header(request, "webhook-timestamp");
  const body = await bodyOf(request);
  const signed = utf8(`${id}.${timestamp}.${body}`);

  // A sender that is changing its key lists a signature for each.
  const signatures = header(request, "webhook-signature").split(" ");
  const verdicts = signatures.map((entry) => {
    const signature = entry.startsWith("v1,") && fromBase64(entry.slice("v1,".length));
    return signature && crypto.subtle.verify("HMAC", key, signature, signed);
  });
  if (!(await Promise.all(verdicts)).includes(true)) {
    throw new CoroomError("unauthenticated", "the webhook's signature does not match: check the secret");
  }
  if (!(Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS)) {
    throw new CoroomError("expired", "the webhook was not signed within five minutes of now: check both clocks");
  }
  return { ...JSON.parse(body), id };
}

function keyOf(secret: unknown): Promise<CryptoKey> {
  const bytes = typeof secret === "string" ? fromBase64(secret.replace(/^whsec_/, "")) : undefined;
  if (bytes?.length) return hmacKey(bytes);
  throw new CoroomError("invalid", "the secret must be the relay's --webhook-secret: `whsec_` and a base64 key");
}

function header({ headers }: Request | RawRequest, name: string): string {
  const value = isHeaders(headers)
    ? headers.get(name)
    : Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
  if (!value) throw new CoroomError("unauthenticated", `the request is not a webhook: it has no ${name} header`);
  return [value].flat().join(" ");
}

/** Frameworks bring their own `Headers` and `Request` classes, which `instanceof` would miss. */
function isHeaders(headers: RawRequest["headers"]): headers is Headers {
  return typeof headers.get === "function";
}

async function bodyOf(request: Request | RawRequest): Promise<string> {
  if ("text" in request) return request.text();
  const { body } = request;
  if (typeof body === "string") return body;
  if (ArrayBuffer.isView(body) || body instanceof ArrayBuffer) return new TextDecoder().decode(body);
  throw new CoroomError("invalid", "the signature covers the body's exact bytes: pass it as text or bytes, unparsed");
}
