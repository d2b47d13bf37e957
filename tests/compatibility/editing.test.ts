import type { Room } from "coroom";
import { beforeAll, describe, expect, test } from "vitest";
import { coded } from "../support/observing.ts";
import type { Relay } from "../support/relay.ts";
import { concurrently, inStep, newRoomName } from "../support/together.ts";
import { until } from "../support/until.ts";
import { type Board, meet } from "./board.ts";
import { mixes } from "./versions.ts";

describe.each(mixes)("$title", (mix) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await mix.relay.startRelay();
  });

  test("every kind of value reaches a peer, and a later joiner after a restart", async () => {
    const relay = await mix.relay.startRelay();
    const { name, ada, bob } = await meet(mix, relay);
    const values = {
      empty: null,
      yes: true,
      whole: -7,
      large: 2 ** 53 - 1,
      half: 0.5,
      word: "é😀",
      rows: [[1], { a: [] }],
    };
    ada.change((doc) => Object.assign(doc.notes, values, { long: "ab".repeat(100_000) }));
    ada.rootText("code").insert(0, "let 😀");
    await inStep(ada, bob);
    expect(bob.doc.get().notes).toEqual({ ...values, long: "ab".repeat(100_000) });

    bob.change((doc) => {
      delete doc.notes.long;
      doc.notes.body = mix.bob.sdk.text("Dear");
    });
    await inStep(ada, bob);
    ada.text(["notes", "body"]).insert(4, " Bob");
    await inStep(ada, bob);
    await relay.restart();

    const late = await mix.bob.clientFor(relay, "grace").join<Board>(name);
    expect(late.doc.get().notes).toEqual({ ...values, body: "Dear Bob" });
    expect([late.rootText("code").get(), late.revision.get()]).toEqual(["let 😀", ada.revision.get()]);
  });

  test("concurrent edits to an object, an array and a text all survive", async () => {
    const pair = await meet(mix, relay);
    await concurrently(pair, () => {
      pair.ada.change((doc) => {
        doc.shape.x = 1;
        doc.layers.unshift("floor");
        doc.title = "The Plan";
      });
      pair.bob.change((doc) => {
        doc.shape.y = 2;
        doc.layers.splice(1, 1, "top");
      });
      pair.bob.text("title").insert(4, " B");
    });
    const merged = { title: "The Plan B", shape: { x: 1, y: 2 }, layers: ["floor", "back", "top"], notes: {} };
    expect([pair.ada.doc.get(), pair.bob.doc.get()]).toEqual([merged, merged]);
  });

  test("undo takes back only one's own edit, and an anchor means the same place to both", async () => {
    const { ada, bob } = await meet(mix, relay);
    const anchor = ada.text("title").anchor(2);
    ada.text("title").insert(4, "!");
    await inStep(ada, bob);
    bob.text("title").insert(0, "My ");
    await inStep(ada, bob);
    ada.undo();
    await inStep(ada, bob);
    expect([bob.doc.get().title, bob.text("title").resolve(anchor)]).toEqual(["My Plan", 5]);
  });

  test("two who seed a new room at once make one copy of it", async () => {
    const name = newRoomName();
    const [ada, bob] = (await Promise.all(
      [mix.ada, mix.bob].map((version, index) =>
        version
          .clientFor(relay, `user-${index}`)
          .join(name, { initial: { title: version.sdk.text("Plan"), layers: [1] } }),
      ),
    )) as [Room<object>, Room<object>];
    ada.text("title").insert(0, "A ");
    bob.text("title").insert(bob.text("title").length, " B");
    await inStep(ada, bob);
    expect([ada.doc.get(), bob.doc.get()]).toEqual(Array(2).fill({ title: "A Plan B", layers: [1] }));
  });

  test("a back end's patch and a restore reach the room", async () => {
    const { name, ada, bob } = await meet(mix, relay);
    const before = ada.doc.get();
    const saved = await ada.history.save("first");
    const { createServerClient } = await mix.ada.import("coroom/server");
    const backend = createServerClient({ url: relay.url, token: () => relay.token({ sub: "backend" }) }).room(name);
    await backend.patch([{ op: "replace", path: "/title", value: "Plan B" }]);
    await until(bob.doc, (doc) => doc.title === "Plan B");
    expect(await bob.history.list()).toContainEqual(expect.objectContaining({ to: saved, label: "first" }));

    const restored = await bob.history.restore(saved);
    await until(ada.revision, (revision) => revision === restored);
    expect([ada.doc.get(), (await backend.get()).doc]).toEqual([before, before]);
  });

  test("a refusal keeps its code", async () => {
    const { name } = await meet(mix, relay);
    const reader = mix.bob.clientFor(relay, "grace", { claims: { rooms: { [name]: "read" } } });
    const room = await reader.join<Board>(name);
    expect(() => room.text("title").insert(0, "x")).toThrow(coded("read_only"));
    await expect(reader.join(newRoomName())).rejects.toEqual(coded("forbidden"));
  });
});
