import { beforeAll, expect, test } from "vitest";
import { freshContext, openPage } from "../support/browser.ts";
import {
  addNote,
  createSession,
  live,
  note,
  padSays,
  pickUpAndMove,
  placeOf,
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

test("two clicks give two windows, whose people see each other's faces, pointers, text and carets", async () => {
  const ada = await visitAs("Ada", relay.url);
  await ada.getByRole("button", { name: "Create" }).click();
  await live(ada);
  const [second] = await Promise.all([ada.context().waitForEvent("page"), ada.locator(".second-window").click()]);
  await second.getByRole("img", { name: "Ada", exact: true }).waitFor();
  await ada.getByText("2 people").waitFor();

  await ada.locator(".board").hover({ position: { x: 200, y: 150 } });
  expect(await second.locator("[part=cursor] [part=name]").innerText()).toBe("Ada");

  await ada.locator(".pad textarea").fill("one two");
  await ada.keyboard.press("Control+Shift+ArrowLeft");
  await padSays(second, "one two");
  const selected = second.locator(".pad .mirror:has(.caret[data-name=Ada]) mark");
  await expect.poll(() => selected.textContent()).toBe("two");
  await second.locator(".pad textarea").fill("zero one two");
  await padSays(ada, "zero one two");
  await expect.poll(() => second.locator(".pad .mirror > span").first().textContent()).toBe("zero one ");
});

test("a note is written, moved, undone and deleted by keyboard, and no other note is touched", async () => {
  const [ada, grace] = await twoInSession(relay);
  await addNote(ada, "still");
  await addNote(ada, "moving");
  await grace.getByText("2 notes").waitFor();
  await note(grace, "moving").waitFor();
  const touches = await note(grace, "still").evaluateHandle((element) => {
    const records: MutationRecord[] = [];
    const everything = { attributes: true, childList: true, characterData: true, subtree: true };
    new MutationObserver((more) => records.push(...more)).observe(element, everything);
    return records;
  });

  await ada.keyboard.press("Shift+ArrowDown");
  await expect.poll(() => placeOf(note(grace, "moving"))).toBe("232px 82px");
  await ada.keyboard.press("Control+z");
  await expect.poll(() => placeOf(note(grace, "moving"))).toBe("232px 32px");
  await ada.keyboard.press("Delete");
  await grace.getByText("1 note", { exact: true }).waitFor();
  expect(await touches.evaluate((records) => records.length)).toBe(0);
  await ada.getByRole("button", { name: "Undo" }).click();
  await note(grace, "moving").waitFor();
});

test("of two people who grab a note, one moves it, and the other's snaps back unseen", async () => {
  const link = await startLink(relay);
  const [ada, grace] = await twoInSession(relay, link);
  await addNote(ada, "prize");
  const [atAda, atGrace] = [note(ada, "prize"), note(grace, "prize")];
  await atGrace.waitFor();

  // Grace's request is on its way while Ada's wins, so each believes the note to be free.
  link.hold();
  await pickUpAndMove(atGrace, 0, 200);
  expect(await placeOf(atGrace)).toBe("32px 232px");
  await pickUpAndMove(atAda, 300, 0);
  await expect
    .poll(async () => await (await relay.fetch(`/v1/rooms/session/${ada.url().split("=")[1]}/doc`)).text())
    .toContain("332");
  link.release();

  await grace.getByText("Ada got there first.").waitFor();
  await expect.poll(() => placeOf(atGrace)).toBe("332px 32px");
  await grace.mouse.up();
  await atGrace.hover();
  await grace.getByText("Locked by Ada").waitFor();
  const outlines = [atAda, atGrace].map((found) => found.evaluate((element) => getComputedStyle(element).outlineStyle));
  expect(await Promise.all(outlines)).toEqual(["solid", "double"]);

  await ada.mouse.up();
  await grace.locator("[data-lock=theirs]").waitFor({ state: "detached" });
  await pickUpAndMove(atGrace, 0, 100);
  await expect.poll(() => placeOf(atAda)).toBe("332px 132px");
});

test("box-select locks several notes, which move as one until they are let go", async () => {
  const [ada, grace] = await twoInSession(relay);
  for (const text of ["a", "b", "c"]) await addNote(ada, text);
  await ada.locator(".board").hover({ position: { x: 300, y: 300 } });
  await ada.mouse.down();
  await ada.mouse.move(10, 100, { steps: 2 });
  await ada.mouse.up();
  await expect.poll(() => grace.locator("[data-lock=theirs]").count()).toBe(2);

  await pickUpAndMove(note(ada, "a"), 0, 150);
  await ada.mouse.up();
  const places = (): Promise<string[]> => Promise.all(["a", "b", "c"].map((text) => placeOf(note(grace, text))));
  await expect.poll(places).toEqual(["32px 182px", "232px 182px", "432px 32px"]);
  await ada.keyboard.press("Escape");
  await expect.poll(() => grace.locator("[data-lock=theirs]").count()).toBe(0);
});

test("on a phone nothing overflows, and a finger drags a note", async () => {
  const phone = await visitAs("Ada", relay.url, { viewport: { width: 360, height: 700 }, hasTouch: true });
  const width = (): Promise<number> => phone.evaluate(() => document.documentElement.scrollWidth);
  expect(await width()).toBe(360);
  await createSession(phone, "A name that is far too long for the top of a phone");
  await addNote(phone, "touch");
  const cdp = await phone.context().newCDPSession(phone);
  await cdp.send("Input.dispatchTouchEvent", { type: "touchStart", touchPoints: [{ x: 100, y: 220 }] });
  await cdp.send("Input.dispatchTouchEvent", { type: "touchMove", touchPoints: [{ x: 160, y: 260 }] });
  await cdp.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
  await expect.poll(() => placeOf(note(phone, "touch"))).toBe("92px 72px");
  expect(await width()).toBe(360);
});

test("the plain page shows one face for each person, however many tabs", async () => {
  const address = { url: `${relay.url}/facepile.html` };
  const device = await freshContext();
  const first = await openPage(address, device);
  await first.locator("[part~=self]").waitFor();
  await (await openPage(address, device)).locator("[part~=self]").waitFor();
  const stranger = await openPage(address);
  await stranger.locator("[part~=self]").waitFor();
  expect(await stranger.locator("[part~=face]").count()).toBe(2);
  await expect.poll(() => first.locator("[part~=face]").count()).toBe(2);
});
