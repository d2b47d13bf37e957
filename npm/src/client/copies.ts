// The device's copies as a whole: listing them, and removing them. Whether work would be lost is the engine's verdict.

import { fromEngine, type Who } from "../engine/events.js";
import { CoroomError } from "../error.js";
import { type FullHost, unsavedError } from "../room/document-room.js";
import { joinRoom } from "../room/room.js";

export type SessionFacts = [
  name: string,
  createdAt: number,
  lastActive: number,
  entityCount: number,
  uncreated: boolean,
  left: boolean,
];
export type StoredCopy = [name: string, unsaved: boolean, session: SessionFacts | null];

/** Whose copies these are. Null when there is neither a `user` nor a token to be had. */
export async function findOwner(host: FullHost): Promise<Who | null> {
  await host.start();
  if (host.who) return host.who;
  return new Promise((resolve) => {
    const stop = host.identified.listen((who) => {
      stop();
      resolve(who);
    });
    host.call((engine) => engine.identify());
  });
}

export function unknownOwnerError(): CoroomError {
  return new CoroomError(
    "unauthenticated",
    "there is no token to be had, so it is not known whose copies these are: pass `user` to createClient",
  );
}

/** The copies whose names start with `prefix`, with all that the open rooms know. */
export async function listCopies(host: FullHost, [tenant, user]: Who, prefix: string): Promise<StoredCopy[]> {
  for (const room of host.rooms.values()) host.ask((engine) => engine.writeNow(room.id));
  host.run();
  return host.ask((engine) => engine.copies(tenant, user, prefix)).catch(rethrow);
}

/** Unless forced, this first gets every copy's edits to the relay, and removes nothing if it cannot. */
export async function removeCopies(
  host: FullHost,
  who: Who,
  isWanted: (name: string) => boolean,
  force: boolean,
): Promise<void> {
  const listWanted = async (): Promise<StoredCopy[]> =>
    (await listCopies(host, who, "")).filter(([name]) => isWanted(name));
  const listUnsaved = async (): Promise<string[]> =>
    (await listWanted()).filter(([, unsaved]) => unsaved).map(([name]) => name);
  const openRooms = [...host.rooms.values()].filter((room) => isWanted(room.name));
  if (!force) {
    const closedRooms = (await listUnsaved()).filter((name) => !host.find(name));
    await Promise.all([
      ...openRooms.map((room) => room.tryToSave("removeCopy")),
      ...closedRooms.map((name) => sendStoredEdits(host, name)),
    ]);
    const stillUnsaved = openRooms.find((room) => !room.canRemoveCopy)?.name ?? (await listUnsaved())[0];
    if (stillUnsaved) throw unsavedError(stillUnsaved);
  }
  const copies = await listWanted();
  for (const room of openRooms) host.ask((engine) => engine.stopStoring(room.id));
  for (const [name] of copies) {
    if (!(await eraseCopy(host, who, name, force))) throw unsavedError(name);
  }
}

/** Gives whether the copy went. */
export function eraseCopy(host: FullHost, [tenant, user]: Who, name: string, force: boolean): Promise<boolean> {
  host.run();
  return host.ask((engine) => engine.erase(tenant, user, name, force)).catch(rethrow);
}

/** Opens a room just long enough to send its edits. If that fails they stay unsaved. */
async function sendStoredEdits(host: FullHost, name: string): Promise<void> {
  const [, handle] = await joinRoom(host, name, {}).catch(() => []);
  if (!handle) return;
  await handle.room.tryToSave("removeCopy");
  if (handle.left) return;
  handle.end();
  host.release(handle.room, false, false);
}

function rethrow(thrown: unknown): never {
  throw fromEngine(thrown);
}
