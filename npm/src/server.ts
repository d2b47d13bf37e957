/**
 * For an application's back end: tokens, the relay's HTTP routes, and its webhooks. It needs only `fetch` and Web
 * Crypto, so it runs in Node and in edge runtimes alike, and it loads no wasm.
 *
 * @module
 */

export { CoroomError } from "./error.js";
export { createServerClient, type RoomQuery, type ServerClient } from "./server/client.js";
export type { Credentials, ServerClientOptions } from "./server/http.js";
export type * from "./server/resources.js";
export type { ServerRoom } from "./server/room.js";
export type { ServerSession } from "./server/session.js";
export type { ServerStatus } from "./server/status.js";
export { type Claims, createToken } from "./server/token.js";
export { verifyWebhook, type WebhookEvent, type WebhookRoom } from "./server/webhook.js";
