// The device's copies as a whole: listing them, and removing them without losing work.

import { fromEngine, type Who } from "../engine/events.js";
import type { FullHost } from "../engine/full.js";
import { unsaved } from "../room/document-room.js";
import { joinRoom } from "../room/room.js";

export type SessionFacts = [
  name: string,
  createdAt: number,
  lastActive: number,
  entityCount: number,
  uncreated: boolean,
  left: boolean,
];
export type Copy = [name: string, unsaved: boolean, session: SessionFacts | null];

/** Whose copies these are. Null when there is neither a `user` nor a token to be had. */
export async function owner(host: FullHost): Promise<Who | null> {
  await host.start();
  return (
    host.who ??
    new Promise((resolve) => {
      const stop = host.identified.listen((who) => {
        stop();
        resolve(who);
      });
      host.call((engine) => engine.identify());
    })
  );
}

/** The copies whose names start with `prefix`, with all that the open rooms know. */
export async function listCopies(host: FullHost, [tenant, user]: Who, prefix: string): Promise<Copy[]> {
  for (const room of host.rooms.values()) host.ask((engine) => engine.writeNow(room.id));
  host.run();
  return host.ask((engine) => engine.copies(tenant, user, prefix)).catch(rethrow);
}

/** Unless forced, this first gets every copy's edits to the relay, and removes nothing if it cannot. */
export async function removeCopies(
  host: FullHost,
  who: Who,
  wanted: (name: string) => boolean,
  force: boolean,
): Promise<void> {
  const list = async (): Promise<Copy[]> => (await listCopies(host, who, "")).filter(([name]) => wanted(name));
  const open = [...host.rooms.values()].filter((room) => wanted(room.name));
  if (!force) {
    const names = (await list()).filter(([, isUnsaved]) => isUnsaved).map(([name]) => name);
    await Promise.all([
      ...open.map((room) => room.tryToSave(false)),
      ...names.filter((name) => !host.find(name)).map((name) => send(host, name)),
    ]);
    const name =
      open.find((room) => room.saved.value !== "relay")?.name ?? (await list()).find(([, isUnsaved]) => isUnsaved)?.[0];
    if (name) throw unsaved(name);
  }
  const copies = await list();
  for (const room of open) host.ask((engine) => engine.stopStoring(room.id));
  for (const [name] of copies) {
    if (!(await eraseCopy(host, who, name, force))) throw unsaved(name);
  }
}

/** Gives whether the copy went. */
export function eraseCopy(host: FullHost, [tenant, user]: Who, name: string, force: boolean): Promise<boolean> {
  host.run();
  return host.ask((engine) => engine.erase(tenant, user, name, force)).catch(rethrow);
}

/** Opens a room just long enough to send its edits. If that fails they simply stay unsaved. */
async function send(host: FullHost, name: string): Promise<void> {
  const [, handle] = await joinRoom(host, name, {}).catch(() => []);
  if (!handle) return;
  await handle.room.tryToSave(false);
  if (handle.left) return;
  handle.end();
  host.release(handle.room, false, false);
}

function rethrow(thrown: unknown): never {
  throw fromEngine(thrown);
}
