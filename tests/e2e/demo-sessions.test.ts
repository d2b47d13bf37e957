import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { Page } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { clientFor } from "../support/clients.ts";
import {
  addNote,
  createSession,
  live,
  note,
  padSays,
  saved,
  startDemo,
  twoInSession,
  visitAs,
} from "../support/demo.ts";
import { startLink } from "../support/link.ts";
import type { Relay } from "../support/relay.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startDemo();
});

function press(page: Page, name: string): Promise<void> {
  return page.getByRole("button", { name, exact: true }).click();
}

async function answer(page: Page, text: string): Promise<void> {
  await page.locator("#question input").fill(text);
  await page.keyboard.press("Enter");
}

async function joinBy(page: Page, code: string): Promise<void> {
  await page.getByLabel("Code or invite link").fill(code);
  await press(page, "Join");
}

test("a session is resumed after a reload, and once left it can be found, resumed and deleted", async () => {
  const ada = await visitAs("Ada", relay.url, { permissions: ["clipboard-read", "clipboard-write"] });
  await createSession(ada, "Garden");
  await press(ada, "Leave the session");
  const code = await createSession(ada, "Kitchen");
  await addNote(ada, "kettle");
  await ada.locator(".code").click();
  await expect.poll(() => ada.evaluate(() => navigator.clipboard.readText())).toBe(code);

  await ada.goto(relay.url);
  await note(ada, "kettle").waitFor();
  await press(ada, "Leave the session");
  const names = (): Promise<string[]> => ada.locator(".recent .name").allInnerTexts();
  await expect.poll(names).toEqual(["Kitchen", "Garden"]);
  await ada.getByText(`${code} · 1 note`).waitFor();
  await press(ada, "Delete Garden");
  await expect.poll(names).toEqual(["Kitchen"]);
  await ada.getByRole("searchbox").fill("gar");
  await expect.poll(names).toEqual([]);
  await ada.getByRole("searchbox").fill("kit");
  await press(ada, "Resume Kitchen");
  await note(ada, "kettle").waitFor();
});

test("a guest needs the secret or an invite, and a read-only invite cannot edit", async () => {
  const ada = await visitAs("Ada", relay.url);
  const code = await createSession(ada, "Private", "sesame");
  const grace = await visitAs("Grace", relay.url);
  await joinBy(grace, "000-000-000");
  await grace.getByText("No session has that code: check it, or create a new session.").waitFor();
  await joinBy(grace, code.toUpperCase().replaceAll("-", " "));
  await answer(grace, "barley");
  await grace.getByText("That was not it.").waitFor();
  await answer(grace, "sesame");
  await grace.getByRole("heading", { name: "Private" }).waitFor();

  await press(ada, "Invite");
  await ada.getByLabel("Can look, but not edit").check();
  await ada.getByRole("img", { name: "QR code" }).waitFor();
  const alan = await visitAs("Alan", await ada.locator(".link").inputValue());
  await live(alan);
  expect(alan.url()).toBe(`${relay.url}/#coroom=${code}`);
  expect(await alan.locator(".pad textarea").isEditable()).toBe(false);
  expect(await alan.locator(".add").isVisible()).toBe(false);
});

test("work done offline is merged on return, and a new name reaches the others", async () => {
  const [ada, grace] = await twoInSession(relay);
  await grace.getByLabel("Work offline").check();
  await grace.locator(".pad textarea").fill("from the plane");
  await grace.getByText("Saved on this device").waitFor();
  await ada.getByText("1 person").waitFor();
  await addNote(ada, "meanwhile");
  await grace.getByLabel("Work offline").uncheck();
  await padSays(ada, "from the plane");
  await note(grace, "meanwhile").waitFor();

  await press(grace, "Grace");
  await answer(grace, "Amazing Grace");
  await ada.getByRole("img", { name: "Amazing Grace" }).waitFor();
});

test("a slow join shows its progress, and a relay out of reach offers another session", async () => {
  const large = await clientFor(relay).sessions.create({ initial: { ballast: randomBytes(300_000).toString("hex") } });
  await large.flush();
  const link = await startLink(relay);
  const grace = await visitAs("Grace", link.url);
  link.throttle(8_000_000, "down");
  await joinBy(grace, large.code);
  await grace.waitForFunction(
    () => (document.querySelector<HTMLProgressElement>("progress:not([hidden])")?.value ?? 0) > 0,
  );
  await live(grace);
  expect(await grace.getByRole("progressbar").count()).toBe(0);

  link.refuse();
  link.cut();
  await grace.getByText("The relay cannot be reached.").waitFor();
  await press(grace, "Create or join another");
  await grace.getByRole("heading", { name: "Start a session" }).waitFor();
});

test("a session that is deleted offers a copy, and another session", async () => {
  const ada = await visitAs("Ada", relay.url);
  const code = await createSession(ada);
  await addNote(ada, "keep me");
  expect((await relay.fetch(`/v1/rooms/session/${code}`, { method: "DELETE" })).ok).toBe(true);
  await ada.getByText("This session has been deleted.").waitFor();
  const [download] = await Promise.all([ada.waitForEvent("download"), press(ada, "Download a copy")]);
  expect(await readFile(await download.path(), "utf8")).toContain("keep me");
  await press(ada, "Create or join another");
  expect(await createSession(ada)).not.toBe(code);
});

test("history previews the past with its author, and names, restores and forks", async () => {
  const [ada, grace] = await twoInSession(relay);
  await addNote(ada, "first");
  await ada.locator(".pad textarea").fill("draft");
  await saved(ada);
  await press(ada, "History");
  await press(ada, "Name the latest");
  await answer(ada, "Before Grace");
  await ada.locator(".named").waitFor();
  await addNote(grace, "second");
  await ada.locator(".moment", { hasText: "Grace" }).waitFor();

  await ada.locator(".named").click();
  await ada.locator(".past-text", { hasText: "draft" }).waitFor();
  expect(await ada.locator(".moment small").innerText()).toContain("Ada");
  expect(await ada.locator(".note:visible").count()).toBe(1);
  await ada.getByRole("slider").press("ArrowRight");
  await expect.poll(() => ada.locator(".past .note:visible").count()).toBe(2);
  await ada.getByRole("slider").press("ArrowLeft");
  await press(ada, "Restore this revision");
  await note(grace, "second").waitFor({ state: "detached" });

  await press(ada, "Fork the latest");
  await answer(ada, "Plan B");
  await ada.getByRole("heading", { name: "Plan B" }).waitFor();
  await note(ada, "first").waitFor();
  await padSays(ada, "draft");
  await grace.getByText("1 person").waitFor();
});
