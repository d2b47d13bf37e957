import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { valuesOf } from "../../support/observing.ts";
import { inStep, newRoomName, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { eventually, type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

test("a deletion counts as unsaved until it is acknowledged, and is sent again if it was lost", async () => {
  const [name, link] = [newRoomName(), await startLink(relay)];
  const ada = await clientFor(relay, "ada", { via: link }).join(name, { initial: { title: text("Draft!") } });
  const saved = valuesOf(ada.saved);
  link.hold("up");
  ada.text("title").delete(5, 1);
  await eventually(() => expect(link.queued("up")).toBeGreaterThan(0));
  expect(saved).toEqual(["relay", "memory"]);

  link.cut();
  link.release();
  await ada.flush();
  expect(saved).toEqual(["relay", "memory", "relay"]);
  expect((await clientFor(relay, "bob").join(name)).doc.get()).toEqual({ title: "Draft" });
});

test("an edit whose acknowledgement was lost is stored once", async () => {
  const [name, link] = [newRoomName(), await startLink(relay)];
  const ada = await clientFor(relay, "ada", { via: link }).join(name, { initial: { list: [] as string[] } });
  const bob = await clientFor(relay, "bob").join<{ list: string[] }>(name);
  link.hold("down");
  ada.change(({ list }) => void list.push("once"));
  await until(bob.doc, ({ list }) => list.length > 0);
  const revision = bob.revision.get();
  expect(ada.saved.get()).toBe("memory");

  link.cut();
  link.release();
  expect(await ada.flush()).toBe(revision);
  expect([ada.doc.get().list, bob.doc.get().list]).toEqual([["once"], ["once"]]);
});

test("a key that a later version adds to initial is seeded once, and the rest is untouched", async () => {
  const { name, ada } = await twoWriters<Record<string, unknown>>(relay, { title: text("Old"), dropped: [1] });
  ada.text("title").insert(3, " and edited");
  ada.change((doc) => void delete doc.dropped);
  const revision = await ada.flush();

  const initial = { title: text("New"), dropped: [2], tags: ["first"] };
  const upgraded = await Promise.all(["cy", "di"].map((user) => clientFor(relay, user).join(name, { initial })));
  await inStep(ada, ...upgraded);
  for (const room of [ada, ...upgraded]) {
    expect([room.doc.get(), room.revision.get()]).toEqual([{ title: "Old and edited", tags: ["first"] }, revision + 1]);
  }
});

test("a new room is at revision 0, and a reader's initial seeds nothing", async () => {
  const name = newRoomName();
  const reader = clientFor(relay, "rae", { claims: { rooms: { "*": "read" } } });
  const early = await reader.join(name, { initial: { by: "reader" } });
  expect([early.doc.get(), early.revision.get()]).toEqual([{}, 0]);
  await clientFor(relay).join(name, { initial: { by: "writer" } });
  expect(await until(early.doc, ({ by }) => by)).toEqual({ by: "writer" });
});
