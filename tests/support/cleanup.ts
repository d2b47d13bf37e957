/** `failed` lets a server or page print its log only when that helps. */
export type Cleanup = (outcome: { failed: boolean }) => unknown;

const ofFile: Cleanup[] = [];
let ofTest: Cleanup[] | undefined;

/**
 * Runs `cleanup` when the current test ends, or when the file ends if no test is running (as in `beforeAll`).
 * There is one current test, so the harness cannot serve `test.concurrent`.
 */
export function defer(cleanup: Cleanup): void {
  (ofTest ?? ofFile).push(cleanup);
}

export function deferToEndOfFile(cleanup: Cleanup): void {
  ofFile.push(cleanup);
}

export function beginTest(): void {
  ofTest = [];
}

export async function endTest(failed: boolean): Promise<void> {
  try {
    await unwind(ofTest ?? [], failed);
  } finally {
    ofTest = undefined;
  }
}

export function endFile(failed: boolean): Promise<void> {
  return unwind(ofFile, failed);
}

/** Newest first, so that clients go before their relay, and the relay before its database. */
async function unwind(cleanups: Cleanup[], failed: boolean): Promise<void> {
  const errors: unknown[] = [];
  for (let cleanup = cleanups.pop(); cleanup; cleanup = cleanups.pop()) {
    try {
      await cleanup({ failed });
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, "cleaning up failed");
}
