import { beforeAll, describe, expect, test } from "vitest";
import { coded } from "../support/observing.ts";
import type { Relay } from "../support/relay.ts";
import { inStep } from "../support/together.ts";
import { until } from "../support/until.ts";
import { mixes } from "./versions.ts";

type Retro = { topic: string };
const guarded = { secret: "open sesame", initial: { topic: "plans" } };

describe.each(mixes)("$title", (mix) => {
  let relay: Relay;

  beforeAll(async () => {
    relay = await mix.relay.startRelay();
  });

  test("a session that was made offline is entered by its code, however that is typed", async () => {
    const client = mix.ada.clientFor(relay, "ada");
    client.disconnect();
    const ada = await client.sessions.create<Retro>({ name: "Retro", initial: { topic: "plans" } });
    expect(ada.status.get()).toBe("created");
    client.connect();
    await ada.flush();

    const { sessions } = mix.bob.clientFor(relay, "bob");
    const bob = await sessions.join<Retro>(ada.code.toUpperCase().replaceAll("-", " "));
    bob.change((doc) => Object.assign(doc, { topic: "joined" }));
    await inStep(ada, bob);
    expect(ada.doc.get()).toEqual({ topic: "joined" });
    expect(await sessions.recent()).toMatchObject([{ code: ada.code, name: "Retro" }]);
    await expect.poll(async () => (await bob.members()).map(({ userId }) => userId)).toEqual(["ada", "bob"]);
  });

  test("a secret lets a guest in, whose pass works until the secret is changed", async () => {
    const ada = await mix.ada.clientFor(relay, "ada").sessions.create(guarded);
    const client = mix.bob.clientFor(relay, "bob");
    await expect(client.sessions.join(ada.code, { secret: "guess" })).rejects.toEqual(coded("wrong_secret"));
    const bob = await client.sessions.join<Retro>(ada.code, { secret: guarded.secret });
    client.disconnect();
    bob.change((doc) => Object.assign(doc, { topic: "back" }));
    client.connect();
    await until(ada.doc, (doc) => doc.topic === "back");

    await ada.setSecret("another");
    expect(await until(bob.error, Boolean)).toEqual(coded("wrong_secret"));
  });

  test("an invite link stands in for the secret, with the access that it names", async () => {
    const ada = await mix.ada.clientFor(relay, "ada").sessions.create(guarded);
    await ada.flush();
    const link = await ada.invite({ base: "https://app.example/board", access: "read" });
    const bob = await mix.bob.clientFor(relay, "bob").sessions.join(link);
    expect([bob.access.get(), bob.doc.get()]).toEqual(["read", { topic: "plans" }]);
  });

  test("a fork is a session of its own with the same content", async () => {
    const ada = await mix.ada.clientFor(relay, "ada").sessions.create<Retro>({ initial: { topic: "plans" } });
    const fork = await ada.fork({ name: "Copy" });
    const bob = await mix.bob.clientFor(relay, "bob").sessions.join<Retro>(fork.code);
    expect(bob.doc.get()).toEqual({ topic: "plans" });
    bob.change((doc) => Object.assign(doc, { topic: "forked" }));
    await inStep(fork, bob);
    expect([fork.doc.get().topic, ada.doc.get().topic]).toEqual(["forked", "plans"]);
  });
});
