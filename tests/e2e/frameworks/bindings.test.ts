import { beforeAll, describe, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import type { Relay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import type { Board, Mood } from "./pages/board.ts";
import { type Framework, openBoard, startStage } from "./stage.ts";

const frameworks: Framework[] = ["react", "vue", "svelte"];
let relay: Relay;
let rooms = 0;

beforeAll(async () => {
  relay = await startStage(frameworks);
});

function graceIn(name: string, shapes: Board["shapes"] = { a: { x: 0 } }) {
  return clientFor(relay, "grace").join<Board, Mood>(name, { initial: { shapes }, presence: { mood: "busy" } });
}

/** Grace in a new room through the SDK, and Ada in it through the framework's page. */
async function together(framework: Framework, shapes?: Board["shapes"]) {
  const name = `board/${++rooms}`;
  const [grace, ada] = await Promise.all([graceIn(name, shapes), openBoard(relay, framework)]);
  await ada.show(name);
  await ada.says("#status", `${name} active relay`);
  return { name, grace, ada };
}

describe.each(frameworks)("in %s", (framework) => {
  test("the document, the people and their presence are live both ways, without a warning", async () => {
    const { grace, ada } = await together(framework);
    await ada.says("#users", "grace ada");
    await ada.says("#moods", "calm busy");

    await ada.page.click("#move");
    await ada.page.click("#cheer");
    await until(grace.doc, (doc) => doc.shapes.a?.x === 1);
    await until(grace.presence.peers, (peers) => peers[0]?.state.mood === "glad");

    grace.change((doc) => {
      doc.shapes.b = { x: 7 };
      delete doc.shapes.a;
    });
    grace.presence.update({ mood: "done" });
    await ada.says("li", "7 idle free");
    await ada.says("#moods", "glad done");
    expect(ada.complaints).toEqual([]);
  });

  test("an edit that another overrules is among the conflicts", async () => {
    const { grace, ada } = await together(framework);
    ada.link.hold("down");
    grace.change((doc) => (doc.shapes = { b: { x: 7 } }));
    await grace.flush();
    await ada.page.click("#move");
    ada.link.release();
    await ada.says("#conflicts", "lost: shapes");
  });

  test("when one of 1,000 shapes changes or is locked, only its component renders again", async () => {
    const shapes = Object.fromEntries(Array.from({ length: 1_000 }, (_, index) => [`s${index}`, { x: 0 }]));
    const { grace, ada } = await together(framework, shapes);
    await ada.says("#s999", "0 idle free");
    await expect.poll(() => ada.page.evaluate(() => new Set(board.renders).size)).toBe(1_001);
    await ada.page.evaluate(() => board.renders.splice(0));

    grace.change((doc) => {
      doc.shapes.s500 = { x: 5 };
    });
    grace.locks.acquire(["shapes", "s500"]);
    await ada.says("#s500", "5 idle grace");
    expect(await ada.page.evaluate(() => [...new Set(board.renders)])).toEqual(["s500"]);
  });

  test("a lock shows who is in the way, can be asked for again, and goes with its component", async () => {
    const { name, grace, ada } = await together(framework);
    const hers = grace.locks.acquire("shapes");
    await until(hers.state, (state) => state === "held");
    await ada.says("#a", "0 idle grace");
    await ada.page.click("#acquire");
    await ada.says("#lock", "denied");

    hers.release();
    await ada.says("#a", "0 idle free");
    await ada.page.click("#acquire");
    await ada.says("#lock", "held");
    await ada.page.click("#release");
    await ada.says("#lock", "released");
    await ada.page.click("#acquire");
    await ada.says("#lock", "held");
    await until(grace.locks.all, (locks) => locks[0]?.userId === "ada");

    // Another handle keeps the page in the room, so only the component can have let go.
    await ada.page.evaluate((name) => board.client.join(name).then(() => board.unmount()), name);
    await until(grace.locks.all, (locks) => locks.length === 0);
    expect(grace.presence.peers.get()).toHaveLength(1);
  });

  test("moving to another room leaves the first, on the same socket", async () => {
    const { name, grace, ada } = await together(framework);
    await graceIn(`${name}-next`, { z: { x: 26 } });
    await ada.show(`${name}-next`);
    await ada.says("li", "26 idle free");
    await ada.says("#status", `${name}-next active relay`);
    await until(grace.presence.users, (users) => users.length === 1);
    expect(ada.link.connections).toBe(1);
  });

  test("an edit made offline just before unmounting still arrives, and then the room is left", async () => {
    const { name, grace, ada } = await together(framework);
    await ada.page.evaluate(() => board.client.disconnect());
    await ada.page.click("#move");
    await ada.says("#status", `${name} disconnected memory`);
    await ada.page.evaluate(() => board.unmount());
    await ada.page.locator("#status").waitFor({ state: "detached" });

    await ada.page.evaluate(() => board.client.connect());
    await until(grace.doc, (doc) => doc.shapes.a?.x === 1);
    await expect.poll(() => ada.link.open).toBe(0);
  });

  test("given a client's sessions, the provider enters one by its invite link", async () => {
    const session = await clientFor(relay, "grace").sessions.create({ secret: "correct horse" });
    const ada = await openBoard(relay, framework, { hash: "#sessions" });
    await ada.show(await session.invite({ base: relay.url }));
    await ada.says("#status", `${session.name} active relay`);
  });

  test("a join shows as under way, and then as the error that refused it", async () => {
    const ada = await openBoard(relay, framework, { claims: { rooms: { "note/*": "write" } } });
    ada.link.hold();
    await ada.show("board/closed");
    await ada.says("#joining", "joining");
    ada.link.release();
    await ada.says("#error", "forbidden");
  });

  test("unmounting in mid-join leaves no socket behind", async () => {
    const ada = await openBoard(relay, framework);
    ada.link.hold();
    await ada.show(`board/${++rooms}`);
    await expect.poll(() => ada.link.open).toBe(1);
    await ada.page.evaluate(() => board.unmount());
    ada.link.release();
    await expect.poll(() => ada.link.open).toBe(0);
    expect(ada.complaints.filter((line) => !line.startsWith("WebSocket"))).toEqual([]);
  });
});

describe("in react alone", () => {
  test("StrictMode's second mount makes no second socket or face, and loses no edit", async () => {
    const [grace, ada] = await Promise.all([
      graceIn("board/strict"),
      openBoard(relay, "react", { hash: "#edit-on-mount" }),
    ]);
    const peerIds = new Set<number>();
    grace.presence.peers.subscribe((peers) => peers.map(({ peerId }) => peerIds.add(peerId)));
    await ada.show("board/strict");

    // The mount effect moves the shape by one, so 2 shows both that it ran twice and that both edits arrived.
    await until(grace.doc, (doc) => doc.shapes.a?.x === 2);
    await ada.page.click("#move");
    await until(grace.doc, (doc) => doc.shapes.a?.x === 3);
    await expect.poll(() => ada.page.locator("coroom-facepile [part~=face]").count()).toBe(2);
    expect([ada.link.connections, peerIds.size]).toEqual([1, 1]);
  });

  test("resetting an error boundary joins afresh", async () => {
    const ada = await openBoard(relay, "react");
    ada.link.refuse();
    await ada.show("board/retry");
    await ada.says("#error", "unreachable");
    ada.link.restore();
    await ada.page.click("#error", { delay: 300 });
    await ada.says("#status", "board/retry active relay");
  });

  test("a hidden Activity leaves the room, and joins again when it is revealed", async () => {
    const { name, grace, ada } = await together("react");
    await ada.page.evaluate(() => setBoardHidden(true));
    await until(grace.presence.users, (users) => users.length === 1);
    await ada.page.evaluate(() => setBoardHidden(false));
    await ada.says("#status", `${name} active relay`);
    await ada.page.click("#move");
    await until(grace.doc, (doc) => doc.shapes.a?.x === 1);
  });
});
