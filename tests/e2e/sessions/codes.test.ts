import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { clientFor } from "../../support/clients.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startRelay();
});

test("each session gets a code of its own, in Crockford's base 32", async () => {
  const client = clientFor(relay);
  client.disconnect();
  const sessions = await Promise.all(Array.from({ length: 200 }, () => client.sessions.create()));

  const codes = sessions.map(({ code }) => code);
  expect(new Set(codes).size).toBe(200);
  for (const code of codes) expect(code).toMatch(/^\w{3}-\w{3}-\w{3}$/);
  expect([...new Set(codes.join(""))].sort().join("")).toBe("-0123456789abcdefghjkmnpqrstvwxyz");
  expect(sessions[0]?.name).toBe(`session/${codes[0]}`);
});

test("a code gets you in however it is typed", async () => {
  const ada = clientFor(relay);
  ada.disconnect();
  let session = await ada.sessions.create({ initial: { topic: "codes" } });
  while (!/0.*1|1.*0/.test(session.code)) {
    await session.leave({ force: true });
    session = await ada.sessions.create({ initial: { topic: "codes" } });
  }
  ada.connect();
  await session.flush();
  const { code } = session;

  const grace = clientFor(relay, "grace");
  for (const typed of [
    code.toUpperCase(),
    code.replaceAll("-", ""),
    ` ${code.replaceAll("-", " ")}\n`,
    code.replace("-", "–").replace("-", "—"),
    code.replace(/./g, (ascii) => String.fromCharCode(ascii.charCodeAt(0) + 0xfee0)),
    code.replaceAll("0", "o").replaceAll("1", "l"),
    code.replaceAll("0", "O").replaceAll("1", "I"),
    await session.invite({ base: "https://app.example/board?tab=1" }),
  ]) {
    const joined = await grace.sessions.join(typed);
    expect([joined.code, joined.doc.get()], typed).toEqual([code, { topic: "codes" }]);
    await joined.leave();
  }
});

test.each(["", "k7m-2xq", "k7m-2xq-9fdd", "k7m-2xq-9fu", "https://app.example/#other"])(
  "the malformed code %j is invalid, and the error says what is expected",
  async (typed) => {
    const refusal = { code: "invalid", message: expect.stringContaining("k7m-2xq-9fd") };
    await expect(clientFor(relay).sessions.join(typed)).rejects.toMatchObject(refusal);
  },
);

test("an unknown code is not found, and no door creates a session for it", async () => {
  const claims = { tenant: "empty" };
  const client = clientFor(relay, "ada", { claims });
  const initial = { topic: "none" };
  await expect(client.sessions.join("k7m-2xq-9fd", { initial })).rejects.toMatchObject({ code: "not_found" });
  await expect(client.join("session/k7m-2xq-9fd", { initial })).rejects.toMatchObject({ code: "not_found" });
  const token = await relay.token({ ...claims, admin: true });
  const put = await relay.fetch("/v1/rooms/session/k7m-2xq-9fd/doc", { method: "PUT", token, body: "{}" });
  expect(put.status).toBe(404);

  expect(await (await relay.fetch("/v1/rooms", { token })).json()).toMatchObject({ rooms: [] });
  expect(await client.sessions.recent()).toEqual([]);
});

test("a code opens nothing in another tenant, or for a token that does not cover sessions", async () => {
  const session = await clientFor(relay).sessions.create();
  await session.flush();

  const foreigner = clientFor(relay, "ada", { claims: { tenant: "acme" } });
  await expect(foreigner.sessions.join(session.code)).rejects.toMatchObject({ code: "not_found" });
  const outsider = clientFor(relay, "grace", { claims: { rooms: { "board/*": "write" } } });
  await expect(outsider.sessions.join(session.code)).rejects.toMatchObject({ code: "forbidden" });
  await expect(outsider.sessions.create()).rejects.toMatchObject({ code: "forbidden" });
});

test("two sessions side by side never see each other's traffic", async () => {
  async function pair(word: string) {
    let wire = "";
    class Tapped extends WebSocket {
      constructor(url: string) {
        super(url);
        this.on("message", (data) => (wire += Buffer.from(data as ArrayBuffer).toString("latin1")));
      }
    }
    const speaker = await clientFor(relay, `${word}-user`).sessions.create<{ said?: string }, { mood?: string }>();
    await speaker.flush();
    const tapped = clientFor(relay, "grace", { WebSocket: Tapped as unknown as typeof globalThis.WebSocket });
    await tapped.sessions.join(speaker.code);
    return { word, speaker, wire: () => wire };
  }
  const pairs = [await pair("apple"), await pair("melon")];

  for (const round of [1, 2]) {
    for (const { word, speaker } of pairs) {
      speaker.change((doc) => Object.assign(doc, { said: `${word}-edit-${round}` }));
      speaker.presence.update({ mood: `${word}-mood-${round}` });
      speaker.broadcast(`${word}-broadcast-${round}`);
      await until(speaker.locks.acquire(`${word}-lock-${round}`).state, (state) => state === "held");
    }
  }
  for (const { word, wire } of pairs) {
    for (const kind of ["edit", "mood", "broadcast", "lock"]) await expect.poll(wire).toContain(`${word}-${kind}-2`);
    expect(wire()).not.toContain(word === "apple" ? "melon" : "apple");
  }
});
