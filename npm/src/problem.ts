import { CoroomError, type ErrorCode } from "./error.js";

/** @internal The error that a failed response stands for. A proxy's own error page has no problem document. */
export async function errorFromResponse(response: Response): Promise<CoroomError> {
  const problem: { code?: ErrorCode; detail?: string } | null = await response.json().catch(() => null);
  if (typeof problem?.code === "string" && typeof problem.detail === "string") {
    return new CoroomError(problem.code, problem.detail, { cause: problem });
  }
  const code = response.status >= 500 ? "unavailable" : "unreachable";
  return new CoroomError(code, `the answer was ${response.status}, and not from a Coroom relay: check \`url\``);
}
