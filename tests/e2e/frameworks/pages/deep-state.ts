// Uses each of Coroom's objects, and each argument, only through a framework's deep reactive state.

import { bindTextarea, text } from "coroom";
import { bindYDoc } from "coroom/yjs";
import { reactive, watch } from "vue";
import * as Y from "yjs";
import { client as plainClient, renders, target } from "./board.ts";
import { deep as svelteState } from "./svelte/deep.svelte.js";

export interface Cards {
  title: string;
  cards: { body: string }[];
  many: Record<string, number>;
}

const vueState = <T>(value: T): T => reactive({ value }).value as T;
const deep = location.hash === "#vue" ? vueState : svelteState;

async function show(name: string): Promise<void> {
  const many = Object.fromEntries(Array.from({ length: 1_001 }, (_, index) => [`k${index}`, index]));
  const initial = { title: text("Plan"), cards: [{ body: text("one") }, { body: text("two") }], many };
  const room = deep(await deep(plainClient).join<Cards>(name, deep({ initial, presence: { mood: "calm" } })));
  watch(reactive(room), () => {}, { deep: true });
  room.presence.update(deep({ mood: "glad" }));

  const lock = deep(room.locks.acquire(deep(["cards", 0]), deep({ reason: "editing" })));
  await lock.settled;
  renders.push(deep(lock.state).get());
  lock.release();

  const title = deep(room.text(deep(["title"])));
  bindTextarea(target.appendChild(document.createElement("textarea")), title);
  title.insert(title.length, "!");

  const doc = deep(deep(room.doc).get());
  renders.push(`${doc.many.k1000} ${Object.keys(doc.many).length}`);
  room.change((draft) => draft.cards.push(deep(doc.cards[0] as { body: string }), deep({ body: text("new") })));
  room.text(["cards", 2, "body"]).insert(0, "copy of ");
  room.text(["cards", 3, "body"]).insert(0, "brand ");
  room.change(({ cards }) => cards.splice(cards.indexOf(deep(doc.cards[1] as { body: string })), 1));

  const yjs = new Y.Doc();
  bindYDoc(room, yjs);
  yjs.getText("pad").insert(0, "from Yjs");
  await room.flush();
}

globalThis.board = { show, unmount: () => {}, client: plainClient, renders };
