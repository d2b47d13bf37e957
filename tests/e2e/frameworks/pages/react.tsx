import "coroom/elements";
import {
  RoomProvider,
  useConflicts,
  useDoc,
  useLock,
  usePresence,
  useRoom,
  useSaved,
  useStatus,
  useUsers,
} from "coroom/react";
import { Activity, Component, memo, type ReactNode, StrictMode, Suspense, useEffect } from "react";
import { createRoot } from "react-dom/client";
import { type Board, client, codeOf, joiner, type Mood, move, options, renders, target } from "./board.ts";

declare global {
  /** Hides or reveals the board with `<Activity>`. */
  var setBoardHidden: (hidden: boolean) => void;
}

const Shape = memo(function Shape({ id }: { id: string }) {
  renders.push(id);
  const x = useDoc((doc: Board) => doc.shapes[id]?.x);
  const lock = useLock(["shapes", id]);
  return <li id={id}>{`${x} ${lock.state} ${lock.holder?.userId ?? "free"}`}</li>;
});

function List() {
  renders.push("list");
  return useDoc((doc: Board) => Object.keys(doc.shapes)).map((id) => <Shape key={id} id={id} />);
}

function Panel() {
  const room = useRoom<Board, Mood>();
  const { self, peers, update } = usePresence<Mood>();
  const lock = useLock(["shapes", "a"]);
  useEffect(() => {
    if (location.hash === "#edit-on-mount") room.change(move("a"));
  }, [room]);
  return (
    <>
      <p id="status">{`${room.name} ${useStatus()} ${useSaved()}`}</p>
      <p id="conflicts">{`lost: ${useConflicts().map(({ path }) => path.join("."))}`}</p>
      <p id="users">
        {useUsers()
          .map((user) => user.userId)
          .join(" ")}
      </p>
      <p id="moods">{[self, ...peers].map((peer) => peer.state.mood).join(" ")}</p>
      <p id="lock">{lock.state}</p>
      <input type="button" id="move" onClick={() => room.change(move("a"))} />
      <input type="button" id="cheer" onClick={() => update({ mood: "glad" })} />
      <input type="button" id="acquire" onClick={lock.acquire} />
      <input type="button" id="release" onClick={lock.release} />
      <coroom-facepile room={room} max={3} />
    </>
  );
}

class Boundary extends Component<{ children: ReactNode }, { error?: unknown }> {
  override state: { error?: unknown } = {};
  static getDerivedStateFromError = (error: unknown) => ({ error });

  override render() {
    if (!this.state.error) return this.props.children;
    return (
      <button type="button" id="error" onClick={() => this.setState({ error: undefined })}>
        {codeOf(this.state.error)}
      </button>
    );
  }
}

const root = createRoot(target);
let shown = "";

function show(name: string, hidden = false): void {
  shown = name;
  root.render(
    <StrictMode>
      <Boundary>
        <Suspense fallback={<p id="joining">joining</p>}>
          <Activity mode={hidden ? "hidden" : "visible"}>
            <RoomProvider client={joiner} name={name} {...options}>
              <Panel />
              <List />
            </RoomProvider>
          </Activity>
        </Suspense>
      </Boundary>
    </StrictMode>,
  );
}

globalThis.board = { show, unmount: () => root.render(null), client, renders };
globalThis.setBoardHidden = (hidden) => show(shown, hidden);
