import { randomBytes } from "node:crypto";
import type { Room } from "coroom";
import type { JSHandle } from "playwright-core";
import { comesTo, type Tab } from "../../support/tab.ts";

/** The document of the offline tests. */
export type Notes = { notes: Record<string, string> };

export const EMPTY: { initial: Notes } = { initial: { notes: {} } };

/** Sets a note in a page's room. */
export function write(room: JSHandle<Room<Notes>>, key: string, value: string): Promise<void> {
  return room.evaluate((room, note) => room.change((doc) => Object.assign(doc.notes, note)), { [key]: value });
}

/** Joins, goes offline and writes a note, which is then on the device and nowhere else. */
export async function leaveUnsent(tab: Tab, name: string, key: string, value: string): Promise<JSHandle<Room<Notes>>> {
  const room = await tab.join(name, EMPTY);
  await tab.client.evaluate((client) => client.disconnect());
  await write(room, key, value);
  await comesTo(room, "saved", "device");
  return room;
}

/** Makes `count` revisions. Flushing often keeps the SDK from merging them as a backlog. */
export async function revise(room: Room<Notes>, count: number, edit: (doc: Notes, index: number) => void) {
  for (let index = 0; index < count; index++) {
    room.change((doc) => edit(doc, index));
    if (index % 50 === 49) await room.flush();
  }
  await room.flush();
}

/** Text that no compression shrinks much. */
export function noise(length: number): string {
  return randomBytes(length).toString("base64").slice(0, length);
}
