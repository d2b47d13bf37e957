// Noticing that a Y.Doc has changed without an `update` event.
//
// If a listener of a Y.Doc throws, Yjs leaves that transaction at the head of its queue for good. Later transactions
// still change the document, but wait behind that one, so no listener or observer hears of any of them.

import type * as Y from "yjs";

/** After a `beforeTransaction` listener has thrown, Yjs emits nothing at all, so only a timer can notice. */
const CHECK_MS = 1000;

export interface TransactionWatch {
  /** Whether a transaction has begun, and has not been seen to end. */
  hasUnfinished(): boolean;
  /** Lets Yjs go on, and calls `onMissed`, if it has stopped. Only for when no transaction is running. */
  check(): void;
  stop(): void;
}

/** Calls `onMissed` soon after any transaction whose `update` event may not have come. */
export function watchTransactions(ydoc: Y.Doc, onMissed: () => void): TransactionWatch {
  const begun = new Set<Y.Transaction>();
  let checkIsQueued = false;
  let isStopped = false;
  const hasUnfinished = (): boolean => begun.size > 0 || ydoc._transactionCleanups.length > 0;
  const check = (): void => {
    checkIsQueued = false;
    if (isStopped || !hasUnfinished()) return;
    begun.clear();
    dropUnfinished(ydoc);
    onMissed();
  };
  const queueCheck = (): void => {
    if (!checkIsQueued) queueMicrotask(check);
    checkIsQueued = true;
  };
  const begin = (transaction: Y.Transaction): void => {
    begun.add(transaction);
    queueCheck();
  };
  const end = (_: Y.Doc, transactions: Y.Transaction[]): void => {
    for (const transaction of transactions) begun.delete(transaction);
  };
  ydoc.on("beforeTransaction", begin);
  ydoc.on("afterAllTransactions", end);
  const timer = setInterval(check, CHECK_MS);
  return {
    hasUnfinished,
    check,
    stop() {
      isStopped = true;
      clearInterval(timer);
      ydoc.off("beforeTransaction", begin);
      ydoc.off("afterAllTransactions", end);
    },
  };
}

/** Runs a transaction. If a listener throws in it, that is logged, and Yjs goes on with the next as if it had not. */
export function transactSafely(ydoc: Y.Doc, transaction: () => void): void {
  const isOutermost = ydoc._transactionCleanups.length === 0;
  try {
    transaction();
  } catch (error) {
    console.error("coroom: a listener of a bound Y.Doc threw", error);
    if (isOutermost) dropUnfinished(ydoc);
  }
}

/** Yjs has no call for this. The changes stay in the document, and only their events are lost. */
function dropUnfinished(ydoc: Y.Doc): void {
  ydoc._transaction = null;
  ydoc._transactionCleanups = [];
}
