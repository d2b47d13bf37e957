// Carries updates between a Y.Doc and its room. What the room takes, and what `saved` then says, is the engine's verdict.

import * as Y from "yjs";
import { CoroomError } from "../error.js";
import type { Binding, FullHandle } from "../room/document-room.js";
import { type TransactionWatch, transactSafely, watchTransactions } from "./transactions.js";

export class UpdateBinding implements Binding {
  readonly #handle: FullHandle;
  readonly #ydoc: Y.Doc;
  /** Marks what comes from the room, so that it is neither sent back nor undone by the editor. */
  readonly #origin: object;
  readonly #report: (error: CoroomError) => void;
  readonly #id: number;
  readonly #watch: TransactionWatch;
  readonly #stopReceiving: () => void;
  /** Why the room did not take the latest offer. */
  #refusal: CoroomError | undefined;

  constructor(handle: FullHandle, ydoc: Y.Doc, origin: object, report: (error: CoroomError) => void) {
    const { host, room } = handle;
    this.#handle = handle;
    this.#ydoc = ydoc;
    this.#origin = origin;
    this.#report = report;
    this.#id = host.newTicket();
    const state = handle.call((engine, id) => {
      engine.bind(id);
      return engine.encode(id);
    });
    room.bindings.set(this.#id, this);
    handle.unsavedWork.add(this.#holdsUnsavedWork);
    this.#stopReceiving = room.updates.listen((update) => this.#receive(update));
    this.#watch = watchTransactions(ydoc, () => this.compare());
    ydoc.on("update", this.#send);
    ydoc.on("afterTransaction", this.#afterTransaction);
    if (ydoc.store.clients.size > 0 || hasWaitingUpdates(ydoc)) this.compare();
    this.#receive(state);
  }

  /** Offers the room all that the Y.Doc has beyond it. */
  compare(): void {
    this.#offer(undefined);
  }

  collect(): Promise<void> | undefined {
    if (this.#refusal) this.compare();
    return this.#watch.hasUnfinished() ? Promise.resolve().then(this.#watch.check) : undefined;
  }

  /** Makes a last offer. What the room does not take then is reported, since `saved` stops answering for it. */
  end(): void {
    const { host, room, unsavedWork } = this.#handle;
    this.#ydoc.off("update", this.#send);
    this.#ydoc.off("afterTransaction", this.#afterTransaction);
    this.#stopReceiving();
    if (this.#holdsUnsavedWork()) this.compare();
    this.#watch.stop();
    room.bindings.delete(this.#id);
    unsavedWork.delete(this.#holdsUnsavedWork);
    if (!room.isDetached && !host.closed) host.call((engine) => engine.unbind(room.id, this.#id));
    if (this.#refusal) {
      const message = `the binding to ${room.name} has ended, and some edits are only in its Y.Doc: bind it again to send them`;
      this.#report(new CoroomError("unsaved", message, { cause: this.#refusal }));
    }
  }

  readonly #holdsUnsavedWork = (): boolean => this.#refusal !== undefined || this.#watch.hasUnfinished();

  #receive(update: Uint8Array): void {
    transactSafely(this.#ydoc, () => Y.applyUpdate(this.#ydoc, update, this.#origin));
  }

  readonly #send = (update: Uint8Array, origin: unknown): void => {
    if (origin !== this.#origin) this.#offer(update);
  };

  readonly #afterTransaction = (transaction: Y.Transaction): void => {
    if (transaction.origin === this.#origin) {
      // Yjs would now delete format marks that have no effect. For a reader that is an edit which nobody made.
      if (this.#handle.room.access.value !== "write") transaction._needFormattingCleanup = false;
    } else if (!transaction.local && hasWaitingUpdates(this.#ydoc)) {
      // Another provider's update that lacks its dependencies has no `update` event. If those come from the room, it
      // is applied under this binding's origin, and would never be sent.
      this.compare();
    }
  };

  /** Offers the update of one transaction, or without one the whole difference. Each refused edit is reported once. */
  #offer(edit: Uint8Array | undefined): void {
    const { host, room } = this.#handle;
    const earlier = this.#refusal;
    try {
      const update = edit ?? this.#difference();
      host.call((engine) => {
        engine.offer(room.id, this.#id, update, !edit);
        this.#refusal = undefined;
      });
    } catch (error) {
      if (!(error instanceof CoroomError)) throw error;
      this.#refusal = error;
      if (room.isDetached) room.noteLostEdit();
      if (edit || !earlier) this.#report(error);
    }
  }

  /** Undefined if Yjs cannot encode it, as with a BigInt in an embed. */
  #difference(): Uint8Array | undefined {
    const { host, room } = this.#handle;
    const stateVector = host.ask((engine) => engine.stateVector(room.id));
    try {
      // The content that the room refused may be deleted, and yet kept by an undo manager or by `gc: false`.
      const source = this.#refusal?.code === "invalid" ? withoutDeletedContent(this.#ydoc) : this.#ydoc;
      return Y.encodeStateAsUpdate(source, stateVector);
    } catch {
      return undefined;
    }
  }
}

function withoutDeletedContent(ydoc: Y.Doc): Y.Doc {
  const copy = new Y.Doc();
  Y.applyUpdate(copy, Y.encodeStateAsUpdate(ydoc));
  return copy;
}

function hasWaitingUpdates({ store }: Y.Doc): boolean {
  return store.pendingStructs !== null || store.pendingDs !== null;
}
