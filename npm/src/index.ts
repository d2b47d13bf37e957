export { createClient } from "./client/client.js";
export { counter, list, text } from "./document/markers.js";
export { CoroomError, type ErrorCode } from "./error.js";
export * from "./textarea.js";
export type * from "./types.js";
