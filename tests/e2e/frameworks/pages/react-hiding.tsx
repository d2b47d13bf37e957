// A provider that an <Activity> hides without rendering it again, as a router does, around a child that edits.

import { RoomProvider, useDoc, useRoom, useStore } from "coroom/react";
import { Activity, type ReactNode, StrictMode, useEffect, useLayoutEffect, useState } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { type Board, client, move, options, renders, target } from "./board.ts";

function Editor() {
  const room = useRoom<Board>();
  const [clicks, setClicks] = useState(0);
  useEffect(() => {
    room.change(move("effect"));
    return () => room.change(move("cleanup"));
  }, [room]);
  useLayoutEffect(() => room.change(move("layout")), [room]);
  return <input type="button" id="clicks" value={clicks} onClick={() => setClicks(clicks + 1)} />;
}

/** Each effect causes a render, so a dependency that was new each time would loop. */
function Selectors() {
  const [, setRuns] = useState(0);
  const ids = useDoc((doc: Board) => Object.keys(doc.shapes));
  const rows = useDoc((doc: Board) => Object.keys(doc.shapes).map((id) => ({ id, path: ["shapes", id] })));
  const set = useDoc((doc: Board) => new Set(Object.keys(doc.shapes)));
  const names = useStore(useRoom().presence.users, (users) => users.map((user) => user.userId));
  useEffect(() => {
    renders.push([ids.length, rows.length, set.size, names.length].join(" "));
    setRuns((runs) => runs + 1);
  }, [ids, rows, set, names]);
  return <p id="x">{useDoc((doc: Board) => doc.shapes.a?.x)}</p>;
}

const root = createRoot(target);
let provider: ReactNode;

function render(hidden: boolean): void {
  flushSync(() =>
    root.render(
      <StrictMode>
        <Activity mode={hidden ? "hidden" : "visible"}>{provider}</Activity>
      </StrictMode>,
    ),
  );
}

function show(name: string): void {
  provider = (
    <RoomProvider client={client} name={name} {...options} fallback={location.hash === "#fallback" ? "…" : undefined}>
      {location.hash === "#selectors" ? <Selectors /> : <Editor />}
    </RoomProvider>
  );
  render(location.hash === "#hidden");
}

globalThis.board = { show, unmount: () => root.render(null), client, renders };
globalThis.setBoardHidden = render;
