import type { Session } from "coroom";
import { expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";

/** For each member, whether they are here. */
async function attendance(session: Pick<Session, "members">): Promise<Record<string, boolean>> {
  return Object.fromEntries((await session.members()).map(({ userId, leftAt }) => [userId, leftAt === null]));
}

test("members records who joined and left, and someone with two tabs leaves with the last", async () => {
  const relay = await startRelay();
  const ada = await clientFor(relay).sessions.create();
  const first = await clientFor(relay, "grace").sessions.join(ada.code);
  const second = await clientFor(relay, "grace").sessions.join(ada.code);

  await first.leave();
  await until(ada.presence.peers, (peers) => peers.length === 1);
  expect(await attendance(ada)).toEqual({ ada: true, grace: true });
  await second.leave();
  await expect.poll(() => attendance(ada)).toEqual({ ada: true, grace: false });
  const [, grace] = await ada.members();
  expect(new Date(grace?.leftAt ?? 0).getTime()).toBeGreaterThan(new Date(grace?.joinedAt ?? "").getTime());

  await clientFor(relay, "grace").sessions.join(ada.code);
  expect((await ada.members())[1]).toEqual({ ...grace, leftAt: null });
});

test.each(["postgres", "sqlite"] as const)(
  "after a crash, on %s, only those who came back are here",
  async (database) => {
    const relay = await startRelay({ database });
    const ada = await clientFor(relay).sessions.create();
    const gone = clientFor(relay, "grace");
    await gone.sessions.join(ada.code);
    await (await clientFor(relay, "alan").sessions.join(ada.code)).leave();
    await expect.poll(async () => (await ada.members())[2]?.leftAt).toBeTruthy();
    const before = await ada.members();

    await relay.kill();
    await gone.close();
    await until(ada.status, (status) => status === "disconnected");
    await relay.restart();
    await until(ada.status, (status) => status === "active");

    expect(await ada.members()).toEqual([before[0], { ...before[1], leftAt: expect.any(String) }, before[2]]);
  },
);
