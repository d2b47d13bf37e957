/** Why something failed. HTTP problem documents carry the same codes. */
export type ErrorCode =
  | "unsupported_protocol"
  | "unauthenticated"
  | "forbidden"
  | "not_found"
  | "wrong_secret"
  | "expired"
  | "deleted"
  | "unreachable"
  | "unavailable"
  | "read_only"
  | "locked"
  | "lock_required"
  | "rate_limited"
  | "too_large"
  | "invalid"
  | "unsaved"
  | "corrupt"
  | "storage"
  | "closed"
  | "outdated";

/** The one error that Coroom throws. Branch on `code`; the message says what to do. */
export class CoroomError extends Error {
  override readonly name = "CoroomError";
  /** Why it failed. */
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** @internal */
export function invalid(message: string, cause?: unknown): CoroomError {
  return new CoroomError("invalid", message, cause === undefined ? undefined : { cause });
}

/** @internal A lone surrogate has no UTF-8, so it would arrive as another character. */
export function isWellFormed(text: string): boolean {
  return !/\p{Surrogate}/u.test(text);
}

/** @internal */
export function checkString(what: string, value: unknown): string {
  if (typeof value !== "string") throw invalid(`${what} must be a string`);
  if (!isWellFormed(value)) throw invalid(`${what} holds half of a surrogate pair`);
  return value;
}
