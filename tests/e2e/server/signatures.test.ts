import { createToken, verifyWebhook } from "coroom/server";
import { jwtVerify } from "jose";
import { Webhook } from "standardwebhooks";
import { describe, expect, test } from "vitest";

describe("createToken", () => {
  const secret = "thirty-two bytes, or more: é語😀 …";
  const claims = { sub: "zoë 😀", rooms: { "board/*": "write" } } as const;
  const read = async (token: string) =>
    (await jwtVerify(token, new TextEncoder().encode(secret), { algorithms: ["HS256"] })).payload;

  test("signs a token that another library accepts, issued now and good for an hour", async () => {
    const before = Math.floor(Date.now() / 1000);

    const { iat = 0, ...rest } = await read(await createToken({ ...claims, info: { name: "???>>>" } }, secret));

    expect(rest).toEqual({ ...claims, info: { name: "???>>>" }, exp: iat + 3600 });
    expect(iat).toBeGreaterThanOrEqual(before);
    expect(iat).toBeLessThanOrEqual(Date.now() / 1000);
  });

  test("keeps the times that it is given", async () => {
    const times = { iat: 1_700_000_000, exp: 4_000_000_000 };

    expect(await read(await createToken({ ...claims, ...times }, secret))).toMatchObject(times);
  });

  test.each([
    ["a short secret", claims, "hunter2", /32 bytes/],
    ["a secret that was never set", claims, undefined, /--secret/],
    ["a numeric user id", { ...claims, sub: 7 }, secret, /`sub`/],
    ["no rooms", { sub: "ada" }, secret, /`rooms`/],
    ["an unknown access", { ...claims, rooms: { "*": "edit" } }, secret, /one of none, watch/],
    ["an expiry in milliseconds", { ...claims, exp: Date.now() }, secret, /seconds/],
  ])("refuses %s", async (_, wrong, key, message) => {
    await expect(createToken(wrong as never, key as never)).rejects.toMatchObject({
      code: "invalid",
      message: expect.stringMatching(message),
    });
  });
});

describe("verifyWebhook", () => {
  const secretOf = (text: string): string => `whsec_${btoa(text.repeat(8))}`;
  const secret = secretOf("ours");
  const event = { type: "room.created", timestamp: "2030-01-01T00:00:00Z", data: { room: "board/é" } };
  const body = JSON.stringify(event);
  const signed = (key = secret, minutesAgo = 0) => {
    const at = new Date(Date.now() - minutesAgo * 60_000);
    const timestamp = String(Math.floor(at.getTime() / 1000));
    return {
      "webhook-id": "msg_1",
      "webhook-timestamp": timestamp,
      "webhook-signature": new Webhook(key).sign("msg_1", at, body),
    };
  };

  test("gives the event of a Request, or of headers and a raw body", async () => {
    const headers = signed();
    const shouted = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toUpperCase(), value]));

    for (const request of [
      new Request("http://127.0.0.1/", { method: "POST", headers, body }),
      { headers, body: Buffer.from(body) },
      { headers: new Headers(headers), body: new TextEncoder().encode(body).buffer },
      { headers: shouted, body },
    ]) {
      expect(await verifyWebhook(request, secret)).toEqual({ ...event, id: "msg_1" });
    }
  });

  test("finds the right signature among several", async () => {
    const headers = signed();
    headers["webhook-signature"] =
      `v1a,AAAA v1,!!! ${signed(secretOf("past"))["webhook-signature"]} ${headers["webhook-signature"]}`;

    expect(await verifyWebhook({ headers, body }, secret)).toMatchObject(event);
  });

  test.each([
    ["a changed body", { headers: signed(), body: body.replace("created", "deleted") }, "unauthenticated"],
    ["a changed id", { headers: { ...signed(), "webhook-id": "msg_2" }, body }, "unauthenticated"],
    [
      "an old signature under a new time",
      { headers: { ...signed(secret, 60), "webhook-timestamp": signed()["webhook-timestamp"] }, body },
      "unauthenticated",
    ],
    ["another secret", { headers: signed(secretOf("else")), body }, "unauthenticated"],
    ["no headers", { headers: {}, body }, "unauthenticated"],
    ["a replay", { headers: signed(secret, 6), body }, "expired"],
    ["a time in the future", { headers: signed(secret, -15), body }, "expired"],
    ["a body that was parsed already", { headers: signed(), body: event as never }, "invalid"],
  ])("refuses %s", async (_, request, code) => {
    await expect(verifyWebhook(request, secret)).rejects.toMatchObject({ code });
  });

  test("refuses to check with an empty secret", async () => {
    await expect(verifyWebhook({ headers: signed(), body }, "whsec_")).rejects.toMatchObject({ code: "invalid" });
  });
});
