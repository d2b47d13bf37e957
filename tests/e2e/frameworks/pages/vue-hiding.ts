// A child that <KeepAlive> keeps while it is hidden, and while its provider goes from one room to another.

import { provideRoom, useDoc, useLock, useRoom } from "coroom/vue";
import { createApp, defineComponent, h, KeepAlive, onActivated, onUnmounted, ref } from "vue";
import { type Board, client, move, options, renders, target } from "./board.ts";

const Editor = defineComponent(() => {
  const room = useRoom<Board>();
  const ids = useDoc((doc: Board) => Object.keys(doc.shapes).sort());
  const lock = useLock("title");
  onActivated(() => {
    room.change(move("effect"));
    void lock.value.acquire();
  });
  onUnmounted(() => room.change(move("cleanup")));
  return () => h("p", { id: "ids" }, `${room.name} ${ids.value.join(" ")}`);
});

const [name, hidden] = [ref(""), ref(false)];

const Joined = defineComponent(() => {
  const { room } = provideRoom(client, name, options);
  return () => h(KeepAlive, [room.value && !hidden.value ? h(Editor) : null]);
});

createApp(() => name.value && h(Joined)).mount(target);
const show = (room: string): void => {
  name.value = room;
};
globalThis.board = { show, unmount: () => show(""), client, renders };
globalThis.setBoardHidden = (value) => {
  hidden.value = value;
};
