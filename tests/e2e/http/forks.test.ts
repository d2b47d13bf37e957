import { text } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { backendFor, unused } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

const initial = { title: text("Plan"), steps: ["design", "build"] };

test("a fork goes its own way, and merging it back keeps both sides' work, live", async () => {
  const [name, draftName] = [unused("board/"), unused("board/")];
  const main = await clientFor(relay).join(name, { initial });
  const backend = backendFor(relay).room(name);
  expect(await backend.fork(draftName)).toEqual({ revision: 1 });
  const draft = await clientFor(relay, "bob").join(draftName, { initial });
  draft.text("title").insert(4, " for May");
  draft.change((doc) => doc.steps.splice(0, 1));
  main.text("title").insert(0, "Our ");
  await draft.flush();
  const before = await main.flush();
  expect((await backend.get()).doc).toEqual({ title: "Our Plan", steps: ["design", "build"] });

  expect(await backend.merge(draftName)).toBe(before + 1);

  await expect.poll(() => main.doc.get()).toEqual({ title: "Our Plan for May", steps: ["build"] });
  expect(draft.doc.get()).toEqual({ title: "Plan for May", steps: ["build"] });
  expect(await backend.merge(draftName)).toBe(before + 1);
});

test("a fork can start from an earlier revision, and carries neither history nor deleted content", async () => {
  const backend = backendFor(relay);
  const [room, now, then] = [backend.room(unused("board/")), unused("board/"), unused("board/")];
  const first = await room.create({ note: "a password" });
  await room.patch([{ op: "replace", path: "/note", value: "harmless" }]);

  await room.fork(now);
  await room.fork(then, { revision: first });

  expect((await backend.room(then).get()).doc).toEqual({ note: "a password" });
  expect(await backend.room(now).history.list()).toMatchObject([{ from: 1, to: 1 }]);
  const state = Buffer.from(await backend.room(now).encode());
  expect([state.includes("harmless"), state.includes("a password")]).toEqual([true, false]);
});

test("a fork never lands on content, not even on an earlier fork of the same room", async () => {
  const [name, target] = [unused("board/"), unused("board/")];
  const room = backendFor(relay).room(name);
  await room.create({ a: 1 });
  await room.fork(target);

  for (const taken of [target, name]) await expect(room.fork(taken)).rejects.toMatchObject({ cause: { status: 409 } });
});

test("forking and merging need to read the source and to write the target", async () => {
  const tenant = unused("tenant-");
  const owner = backendFor(relay, { tenant });
  for (const name of ["hidden/1", "shown/1", "mine/1"]) await owner.room(name).create({ [name]: true });
  const guest = backendFor(relay, { tenant, admin: false, rooms: { "shown/*": "read", "mine/*": "write" } });

  await expect(guest.room("mine/1").merge("hidden/1")).rejects.toMatchObject({ code: "not_found" });
  await expect(guest.room("mine/1").fork("hidden/2")).rejects.toMatchObject({ code: "not_found" });
  await expect(guest.room("mine/1").fork("shown/2")).rejects.toMatchObject({ code: "read_only" });
  await guest.room("mine/1").merge("shown/1");

  expect((await guest.room("mine/1").get()).doc).toEqual({ "mine/1": true, "shown/1": true });
  expect((await owner.rooms.list()).rooms).toHaveLength(3);
});

test("a session forks into a new one, with its latest edit and a code and secret of its own", async () => {
  const session = await clientFor(relay).sessions.create({ initial, name: "Original" });
  session.text("title").insert(4, " A");

  const fork = await session.fork({ name: "Other way", secret: "open sesame" });

  expect(fork.code).not.toBe(session.code);
  expect(fork.doc.get()).toEqual({ title: "Plan A", steps: ["design", "build"] });
  fork.text("title").splice(5, 1, "B");
  await fork.flush();
  const { sessions } = clientFor(relay, "bob");
  await expect(sessions.join(fork.code)).rejects.toMatchObject({ code: "wrong_secret" });
  expect((await sessions.join(fork.code, { secret: "open sesame" })).doc.get()).toMatchObject({ title: "Plan B" });
  expect((await sessions.join(session.code)).doc.get()).toMatchObject({ title: "Plan A" });
  expect((await backendFor(relay).rooms.list({ q: "Other way" })).rooms).toMatchObject([{ id: fork.code }]);
});

test("a session's secret also guards it as the source of a fork or a merge", async () => {
  const session = await clientFor(relay).sessions.create({ initial, secret: "open sesame" });
  const outsider = backendFor(relay, { sub: "eve", admin: false });
  const own = outsider.room(unused("board/"));
  await own.create({ mine: true });

  await expect(outsider.session(session.code).fork(unused("board/"))).rejects.toMatchObject({ code: "wrong_secret" });
  await expect(own.merge(session.name)).rejects.toMatchObject({ code: "wrong_secret" });
  expect((await own.get()).doc).toEqual({ mine: true });
});
