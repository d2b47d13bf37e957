import {
  provideRoom,
  useConflicts,
  useDoc,
  useLock,
  usePresence,
  useRoom,
  useSaved,
  useStatus,
  useUsers,
} from "coroom/vue";
import { createApp, defineComponent, h, ref } from "vue";
import { type Board, client, codeOf, joiner, type Mood, move, options, renders, target } from "./board.ts";

const Shape = defineComponent(
  (props: { id: string }) => {
    const x = useDoc((doc: Board) => doc.shapes[props.id]?.x);
    const lock = useLock(() => ["shapes", props.id]);
    return () => {
      renders.push(props.id);
      return h("li", { id: props.id }, `${x.value} ${lock.value.state} ${lock.value.holder?.userId ?? "free"}`);
    };
  },
  { props: ["id"] },
);

const List = defineComponent(() => {
  const ids = useDoc((doc: Board) => Object.keys(doc.shapes));
  return () => {
    renders.push("list");
    return ids.value.map((id) => h(Shape, { id, key: id }));
  };
});

const Panel = defineComponent(() => {
  const room = useRoom<Board, Mood>();
  const [status, saved, users, presence] = [useStatus(), useSaved(), useUsers(), usePresence<Mood>()];
  const conflicts = useConflicts();
  const lock = useLock(["shapes", "a"]);
  const button = (id: string, onClick: () => unknown) => h("input", { type: "button", id, onClick });
  return () => [
    h("p", { id: "status" }, `${room.name} ${status.value} ${saved.value}`),
    h("p", { id: "conflicts" }, `lost: ${conflicts.value.map(({ path }) => path.join("."))}`),
    h("p", { id: "users" }, users.value.map((user) => user.userId).join(" ")),
    h("p", { id: "moods" }, [presence.value.self, ...presence.value.peers].map((peer) => peer.state.mood).join(" ")),
    h("p", { id: "lock" }, lock.value.state),
    button("move", () => room.change(move("a"))),
    button("cheer", () => presence.value.update({ mood: "glad" })),
    button("acquire", lock.value.acquire),
    button("release", lock.value.release),
  ];
});

const name = ref("");

const Joined = defineComponent(() => {
  const { room, error } = provideRoom(joiner, name, options);
  return () => {
    if (room.value) return [h(Panel), h(List)];
    return error.value ? h("p", { id: "error" }, codeOf(error.value)) : h("p", { id: "joining" }, "joining");
  };
});

createApp(() => name.value && h(Joined)).mount(target);
const show = (room: string): void => {
  name.value = room;
};
globalThis.board = { show, unmount: () => show(""), client, renders };
