// What the Tiptap and CodeMirror examples share: a room behind a Y.Doc, with a face-pile and a saved indicator.

import { colorOf } from "coroom/elements";
import { bindYDoc } from "coroom/yjs";
import * as Y from "yjs";
import { client, name } from "./client.ts";

export async function openEditorRoom(roomName: string) {
  const room = await client.join(roomName);
  const ydoc = new Y.Doc();
  const { awareness } = bindYDoc(room, ydoc);

  const facepile = document.querySelector("coroom-facepile");
  if (facepile) facepile.room = room;
  room.saved.subscribe((level) => document.getElementById("saved")?.replaceChildren(level));

  const parent = document.getElementById("editor") as HTMLElement;
  return { ydoc, awareness, parent, user: { name, color: colorOf(room.presence.self.get()) } };
}
