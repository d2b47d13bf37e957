import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { backendFor } from "../../support/backend.ts";
import { clientFor } from "../../support/clients.ts";
import { coded } from "../../support/observing.ts";
import { freshDatabase } from "../../support/postgres.ts";
import { type Relay, runRelay } from "../../support/relay.ts";
import { ACME, PLAN, relayOn, sample, sessions, sqliteCopy } from "./samples.ts";

async function restoredDump(): Promise<string> {
  const database = await freshDatabase();
  await database.query(readFileSync(sample("postgres.sql"), "utf8"));
  return database.url;
}

async function importedArchive(): Promise<string> {
  const { url } = await freshDatabase();
  const { code, stderr } = await runRelay(["import", sample("acme.coroom"), "--database-url", url]);
  expect(code, stderr).toBe(0);
  return url;
}

describe.each([
  { format: "SQLite file", open: sqliteCopy, session: sessions.sqlite, whole: true },
  { format: "Postgres dump", open: restoredDump, session: sessions.postgres, whole: true },
  { format: "archive", open: importedArchive, session: sessions.sqlite, whole: false },
])("the v1 $format", ({ open, session, whole }) => {
  let relay: Relay;
  const person = (user: string, claims = {}) => clientFor(relay, user, { claims: { ...ACME, ...claims } });

  beforeAll(async () => {
    relay = await relayOn(await open());
  });

  test("holds its members, and still shuts out the older tokens of the one who was removed", async () => {
    const members = await backendFor(relay, ACME).room("board/plan").members();
    const longAgo = { iat: 1_000_000_000 };

    expect(members.slice(0, 3).map(({ userId }) => userId)).toEqual(["ada", "grace", "alan"]);
    await expect(person("alan", longAgo).join("board/plan")).rejects.toEqual(coded("forbidden"));
    await person("grace", longAgo).join("board/plan");
  });

  test("holds the document, its past and its named version, and takes the next edit", async () => {
    const plan = await person("ada").join<typeof PLAN>("board/plan");
    const past = await Promise.all([1, 2, 3, 4, 5].map((revision) => plan.history.at(revision)));
    const stretches = await plan.history.list();

    expect([plan.revision.get(), plan.doc.get(), plan.rootText("notes").get()]).toEqual([6, PLAN, "Größe 🙂"]);
    expect(past).toMatchObject(
      [["draw"], ["draw", "build"], ["draw", "build"], ["build"], ["build", "ship"]].map((steps) => ({
        doc: { steps },
      })),
    );
    expect(stretches.filter(({ label }) => label)).toMatchObject([{ to: 2, label: "First draft" }]);
    expect(new Set(stretches.flatMap(({ userIds }) => userIds))).toEqual(new Set(["ada", "grace", "backend"]));
    plan.text("title").insert(4, "!");
    expect(await plan.flush()).toBe(7);
  });

  test("holds a session that opens to its secret or to a pass of that time, and to nothing else", async () => {
    const { code, pass } = session;
    const withPass = (sub: string) => backendFor(relay, { ...ACME, sub, admin: false }).session(code, { pass });

    await expect(person("eve").sessions.join(code, { secret: "a guess" })).rejects.toEqual(coded("wrong_secret"));
    await expect(withPass("eve").get()).rejects.toMatchObject({ code: "wrong_secret" });
    expect((await withPass("ada").get()).doc).toEqual({ agenda: "Colours" });
    const joined = await person("mary").sessions.join(code, { secret: "open sesame" });
    expect((await joined.members()).map(({ userId }) => userId)).toEqual(["ada", "grace", "mary"]);
  });

  if (whole) {
    test("remembers the deleted room, and keeps the tenants apart", async () => {
      await expect(backendFor(relay, ACME).room("board/gone").get()).rejects.toMatchObject({ code: "deleted" });
      expect((await backendFor(relay).room("board/plan").get()).doc).toEqual({ title: "Another tenant's" });
    });
  }
});
