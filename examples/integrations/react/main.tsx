import { RoomProvider, useDoc, useLock, useRoom, useStatus, useUsers } from "coroom/react";
import { memo, StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { client } from "../client.ts";
import { addTask, editTask, idsInOrder, initial, ROOM, type Tasks } from "../tasks.ts";

const Task = memo(function Task({ id }: { id: string }) {
  const room = useRoom<Tasks>();
  const task = useDoc((doc: Tasks) => doc.tasks[id]);
  const lock = useLock(["tasks", id, "title"]);
  if (!task) return null;
  return (
    <li className="task">
      <input
        type="checkbox"
        aria-label="Done"
        checked={task.done}
        onChange={(event) => editTask(room, id, { done: event.target.checked })}
      />
      <input
        aria-label="Title"
        value={task.title}
        disabled={lock.holder !== null}
        onFocus={lock.acquire}
        onBlur={lock.release}
        onChange={(event) => editTask(room, id, { title: event.target.value })}
      />
      {lock.holder && <small>{lock.holder.info.name} is editing</small>}
    </li>
  );
});

function List() {
  const room = useRoom<Tasks>();
  const ids = useDoc(idsInOrder);
  const users = useUsers();
  const status = useStatus();
  return (
    <>
      <p role="status">
        {status}: {users.map((user) => user.info.name).join(", ")}
      </p>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          addTask(room, event.currentTarget);
        }}
      >
        <input name="title" aria-label="New task" required />
        <button type="submit">Add</button>
      </form>
      <ul>
        {ids.map((id) => (
          <Task key={id} id={id} />
        ))}
      </ul>
    </>
  );
}

createRoot(document.getElementById("app") as HTMLElement).render(
  <StrictMode>
    <RoomProvider client={client} name={ROOM} initial={initial} fallback={<p>Joining…</p>}>
      <List />
    </RoomProvider>
  </StrictMode>,
);
