// What a framework does to components and objects beyond mounting them: hiding, keeping, comparing and proxying.

import { beforeAll, describe, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import type { Relay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import type { Board } from "./pages/board.ts";
import type { Cards } from "./pages/deep-state.ts";
import { openBoard, startStage } from "./stage.ts";

let relay: Relay;
let rooms = 0;

beforeAll(async () => {
  relay = await startStage(["react-hiding", "vue-hiding", "deep-state"]);
});

async function together(page: "react-hiding" | "vue-hiding", hash = "") {
  const name = `board/${++rooms}`;
  const grace = await clientFor(relay, "grace").join<Board>(name, { initial: { shapes: { a: { x: 0 } } } });
  const ada = await openBoard(relay, page, { hash });
  await ada.show(name);
  return {
    name,
    grace,
    ada,
    hide: (hidden: boolean) => ada.page.evaluate((hidden) => setBoardHidden(hidden), hidden),
    peers: (count: number) => until(grace.presence.peers, (peers) => peers.length === count),
    /** How often the page has edited from that place. */
    edits: (from: string) => grace.doc.get().shapes[from]?.x ?? 0,
  };
}

describe("React's Activity", () => {
  test.each(["", "#fallback"])("reveals a child that edits in its effects, with its state (%j)", async (hash) => {
    const { ada, hide, peers, edits } = await together("react-hiding", hash);
    await ada.page.click("#clicks");
    for (let round = 0; round < 3; round++) {
      await peers(1);
      await hide(true);
      await peers(0);
      expect(edits("cleanup")).toBe(edits("effect"));
      const [effects, layouts] = [edits("effect"), edits("layout")];
      await hide(false);
      await expect.poll(() => edits("effect") > effects && edits("layout") > layouts).toBe(true);
    }
    expect([await ada.page.inputValue("#clicks:visible"), ada.complaints]).toEqual(["1", []]);
  });

  test("may be revealed at any moment after it was hidden, and unmounted while visible", async () => {
    const { ada, peers } = await together("react-hiding");
    await ada.page.click("#clicks");
    await ada.page.evaluate(async () => {
      for (let step = 0; step < 60; step++) {
        setBoardHidden(step % 2 === 0);
        if (step % 7 > 0) await new Promise((resolve) => setTimeout(resolve, step % 7));
      }
    });
    await ada.page.click("#clicks");
    expect(await ada.page.inputValue("#clicks")).toBe("2");
    await ada.page.evaluate(() => board.unmount());
    await peers(0);
    expect(ada.complaints.filter((line) => !line.startsWith("WebSocket"))).toEqual([]);
  });

  test("that starts hidden joins ahead of time, leaves if it is not revealed, and joins when it is", async () => {
    const { ada, hide, peers, edits } = await together("react-hiding", "#hidden");
    await peers(1);
    await peers(0);
    await hide(false);
    await expect.poll(() => edits("effect")).toBeGreaterThan(0);
    expect(ada.complaints).toEqual([]);
  });
});

test("in React, what an inline selector builds is the same until it differs", async () => {
  const { grace, ada } = await together("react-hiding", "#selectors");
  await ada.says("#x", "0");
  await ada.page.evaluate(() => board.renders.splice(0));
  grace.change((doc) => Object.assign(doc.shapes, { a: { x: 1 } }));
  await ada.says("#x", "1");
  grace.change((doc) => Object.assign(doc.shapes, { a: { x: 2 }, b: { x: 0 } }));
  await ada.says("#x", "2");
  await expect.poll(() => ada.page.evaluate(() => board.renders)).toEqual(["2 2 2 2"]);
  expect(ada.complaints).toEqual([]);
});

describe("Vue's KeepAlive", () => {
  test("releases a hidden child's lock, and the child edits when it is back", async () => {
    const { grace, ada, hide, edits } = await together("vue-hiding");
    await until(grace.locks.all, (locks) => locks.length === 1);
    await hide(true);
    await until(grace.locks.all, (locks) => locks.length === 0);
    await hide(false);
    await until(grace.locks.all, (locks) => locks.length === 1);
    expect([edits("effect"), ada.complaints]).toEqual([2, []]);
  });

  test("gives a kept child the provider's next room, and lets it edit as it unmounts", async () => {
    const { name, ada, peers } = await together("vue-hiding");
    await ada.says("#ids", `${name} a effect`);
    const next = await clientFor(relay, "grace").join<Board>(`${name}-next`, { initial: { shapes: { z: { x: 0 } } } });
    await ada.show(next.name);
    await ada.says("#ids", `${next.name} effect z`);
    await peers(0);
    await until(next.locks.all, (locks) => locks.length === 1);

    // With another handle on the room, leaving ends the provider's at once.
    await ada.page.evaluate((name) => board.client.join(name).then(() => board.unmount()), next.name);
    await until(next.doc, (doc) => doc.shapes.cleanup);
    expect(ada.complaints).toEqual([]);
  });
});

test.each(["vue", "svelte"])("Coroom's objects work from %s's deep state", async (framework) => {
  const ada = await openBoard(relay, "deep-state", { hash: `#${framework}` });
  await ada.show(`board/${framework}`);
  await ada.page.locator("textarea").pressSequentially("?");

  const grace = await clientFor(relay, "grace").join<Cards>(`board/${framework}`);
  await until(grace.doc, (doc) => doc.title.length === 6);
  expect(grace.doc.get().cards.map((card) => card.body)).toEqual(["one", "copy of one", "brand new"]);
  expect([grace.rootText("pad").get(), grace.presence.peers.get()[0]?.state]).toEqual(["from Yjs", { mood: "glad" }]);
  expect([await ada.page.evaluate(() => board.renders), ada.complaints]).toEqual([["held", "1000 1001"], []]);
});
