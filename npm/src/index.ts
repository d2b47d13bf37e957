export { createClient } from "./client/client.js";
export { text } from "./document/values.js";
export { CoroomError, type ErrorCode } from "./error.js";
export * from "./textarea.js";
export type * from "./types.js";
