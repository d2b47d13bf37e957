import { text } from "coroom";
import { describe, expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { startRelay } from "../../support/relay.ts";

const BRIEF_HISTORY = ["--history", "1s"];

describe.each(["postgres", "sqlite"] as const)("on %s", (database) => {
  test("old revisions expire, while a named version and the document itself are kept", async () => {
    const relay = await startRelay({ database });
    const room = await clientFor(relay).join("board/1", { initial: { title: text("a") } });
    const type = (letter: string): Promise<number> => {
      room.text("title").insert(0, letter);
      return room.flush();
    };
    await type("b");
    const named = await room.history.save("Worth keeping");
    const unnamed = await type("c");
    const newest = await type("d");
    expect((await room.history.at(unnamed)).doc).toEqual({ title: "cba" });

    await relay.restart(BRIEF_HISTORY);
    await expect.poll(() => room.history.list()).toMatchObject([{ from: named, to: named, label: "Worth keeping" }]);

    await expect(room.history.at(unnamed)).rejects.toMatchObject({ code: "expired" });
    await expect(room.history.restore(unnamed)).rejects.toMatchObject({ code: "expired" });
    await expect(backendFor(relay).room("board/1").get({ revision: 1 })).rejects.toMatchObject({
      cause: { status: 410 },
    });
    expect((await room.history.at(newest)).doc).toEqual({ title: "dcba" });
    expect(await room.history.restore(named)).toBe(newest + 1);
    await expect.poll(() => room.doc.get()).toEqual({ title: "ba" });
  });

  test("a device that is older than the log rejoins, and both sides keep their edits", async () => {
    const relay = await startRelay({ database, flags: BRIEF_HISTORY });
    const traveller = clientFor(relay);
    const away = await traveller.join("board/1", { initial: { title: text("Plan"), steps: ["old"] } });
    const lastSeen = await away.flush();
    traveller.disconnect();
    away.text("title").insert(4, " B");
    const board = backendFor(relay).room("board/1");
    await board.patch([{ op: "add", path: "/steps/-", value: "new" }]);
    await board.patch([{ op: "remove", path: "/steps/0" }]);
    await expect.poll(() => board.get({ revision: lastSeen + 1 }).catch((error) => error.code)).toBe("expired");
    // An open room still has its recent edits in memory.
    await relay.restart();

    traveller.connect();
    await away.flush();

    const merged = { title: "Plan B", steps: ["new"] };
    await expect.poll(() => away.doc.get()).toEqual(merged);
    expect((await board.get()).doc).toEqual(merged);
  });
});
