import type { Progress } from "coroom";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../../support/clients.ts";
import { startLink } from "../../support/link.ts";
import { type Relay, startRelay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";
import { EMPTY, type Notes, noise, revise } from "./notes.ts";

const LARGE_BYTES = 3_000_000;
const large: Notes = { notes: { large: noise(LARGE_BYTES) } };
let relay: Relay;

beforeAll(async () => {
  relay = await startRelay({ flags: ["--max-message-rate", "100000"] });
  await clientFor(relay, "grace").join("notes/large", { initial: large });
});

/**
 * The bytes that Ada is sent after missing `count` revisions of a 500 KB document. Each overwrites the one before with
 * 100 characters, so the log holds all of them and a diff only the last.
 */
async function bytesAfterMissing(count: number): Promise<number> {
  const name = `notes/behind-${count}`;
  const grace = await clientFor(relay, "grace").join<Notes>(name, { initial: { notes: { old: noise(500_000) } } });
  const link = await startLink(relay);
  const client = clientFor(relay, "ada", { via: link });
  const ada = await client.join<Notes>(name);
  client.disconnect();
  ada.change((doc) => Object.assign(doc.notes, { ada: "offline" }));
  await revise(grace, count, (doc) => Object.assign(doc.notes, { latest: noise(100) }));
  expect(grace.revision.get() - ada.revision.get()).toBe(count);

  const before = link.bytes("down");
  client.connect();
  await ada.flush();
  await until(grace.doc, (doc) => doc.notes.ada);
  expect(ada.doc.get()).toEqual(grace.doc.get());
  return link.bytes("down") - before;
}

test("1,000 revisions behind, a device is sent those revisions and nothing older", async () => {
  const bytes = await bytesAfterMissing(1000);
  expect(bytes).toBeGreaterThan(100_000);
  expect(bytes).toBeLessThan(150_000);
});

test("1,001 revisions behind, a device is sent a diff", async () => {
  expect(await bytesAfterMissing(1001)).toBeLessThan(10_000);
});

test("a large state arrives in pieces, with progress up to its size", async () => {
  const link = await startLink(relay);
  link.throttle(80_000_000);
  const reports: Progress[] = [];
  const onProgress = (progress: Progress) => reports.push(progress);
  const room = await clientFor(relay, "ada", { via: link }).join("notes/large", { onProgress });

  const loaded = reports.map((report) => report.loaded);
  expect(new Set(loaded).size).toBeGreaterThan(5);
  expect(loaded).toEqual(loaded.toSorted((a, b) => a - b));
  for (const { loaded, total } of reports) {
    expect(total / LARGE_BYTES).toBeCloseTo(1, 2);
    expect(loaded).toBeLessThanOrEqual(total);
  }
  expect(room.progress.get()).toBeNull();
  expect(room.doc.get()).toEqual(large);
});

test("a large state does not hold up the socket's other rooms", async () => {
  const link = await startLink(relay);
  const client = clientFor(relay, "ada", { via: link });
  const small = await client.join("notes/small", EMPTY);
  link.throttle(4_000_000);
  let loaded = 0;
  const arriving = client.join("notes/large", { onProgress: (progress) => (loaded = progress.loaded) });
  await expect.poll(() => loaded).toBeGreaterThan(0);

  small.change((doc) => Object.assign(doc.notes, { quick: "edit" }));
  await small.flush();
  expect(loaded).toBeLessThan(LARGE_BYTES / 2);
  expect(link.connections).toBe(1);
  link.throttle(Number.POSITIVE_INFINITY);
  expect((await arriving).doc.get()).toEqual(large);
});

test("a transfer that breaks off resumes where it was", async () => {
  const link = await startLink(relay);
  link.throttle(80_000_000);
  const breakHalfWay = ({ loaded }: Progress) => link.connections === 1 && loaded > LARGE_BYTES / 2 && link.cut();
  const room = await clientFor(relay, "ada", { via: link }).join("notes/large", { onProgress: breakHalfWay });

  expect(room.doc.get()).toEqual(large);
  expect(link.connections).toBe(2);
  expect(link.bytes("down")).toBeLessThan(LARGE_BYTES * 1.25);
});

test("a few offline edits go up as one revision", async () => {
  const client = clientFor(relay);
  const room = await client.join("notes/few", EMPTY);
  client.disconnect();
  for (let index = 0; index < 10; index++) room.change((doc) => Object.assign(doc.notes, { [index]: "offline" }));
  client.connect();

  expect(await room.flush()).toBe(2);
  expect((await clientFor(relay, "grace").join("notes/few")).doc.get()).toEqual(room.doc.get());
});

test("a backlog goes up merged, in pieces under the size limit", async () => {
  const strict = await startRelay({ flags: ["--max-update-size", "16KiB"] });
  const client = clientFor(strict);
  const room = await client.join("notes/backlog", EMPTY);
  client.disconnect();
  for (let index = 0; index < 300; index++) room.change((doc) => Object.assign(doc.notes, { [index]: noise(500) }));
  client.connect();
  const last = await room.flush();

  expect(last).toBeLessThan(20);
  let before = 0;
  for (let revision = 2; revision <= last; revision++) {
    const notes = Object.keys(((await room.history.at(revision)).doc as Notes).notes).length;
    expect((notes - before) * 500).toBeLessThan(16 * 1024);
    before = notes;
  }
  expect(before).toBe(300);
});
