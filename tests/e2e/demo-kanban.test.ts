import type { Locator, Page } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { createSession, live, saved, startDemo, twoInSession, visitAs } from "../support/demo.ts";
import type { Relay } from "../support/relay.ts";

let relay: Relay;

beforeAll(async () => {
  relay = await startDemo();
});

const card = (page: Page, title: string) => page.locator(`.kanban .task[aria-label="Card: ${title}"]`);
const column = (page: Page, title: string) => page.locator(`.kanban .column[aria-label="${title}"]`);

async function addCard(page: Page, title: string): Promise<void> {
  await column(page, "To do").getByRole("button", { name: "Add card" }).click();
  await page.keyboard.type(title);
  await page.keyboard.press("Enter");
}

/** Each column's cards, as "title votes". */
function shows(page: Page, columns: string[][]): Promise<void> {
  const read = (all: Element[]) =>
    all.map((section) =>
      [...section.querySelectorAll(".task")].map(
        (task) => `${task.querySelector("textarea")?.value} ${task.querySelector(".vote span")?.textContent}`,
      ),
    );
  return expect.poll(() => page.locator(".kanban .column").evaluateAll(read)).toEqual(columns);
}

async function middleOf(found: Locator): Promise<{ x: number; y: number }> {
  return found.evaluate((element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return { x: x + width / 2, y: y + height / 2 };
  });
}

async function dragByMouse(from: Locator, to: Locator, beforeDropping = async () => {}): Promise<void> {
  const [{ mouse }, start, end] = [from.page(), await middleOf(from), await middleOf(to)];
  await mouse.move(start.x, start.y);
  await mouse.down();
  await mouse.move(end.x, end.y - 10, { steps: 4 });
  await beforeDropping();
  await mouse.up();
}

async function kanbanForTwo(...titles: string[]): Promise<[Page, Page]> {
  const pages = await twoInSession(relay);
  for (const page of pages) await page.getByRole("button", { name: "Kanban" }).click();
  for (const title of titles) await addCard(pages[0], title);
  await shows(pages[1], [titles.map((title) => `${title} 0`), [], []]);
  return pages;
}

async function apart(pages: Page[], work: () => Promise<void>): Promise<void> {
  for (const page of pages) await page.getByRole("switch", { name: "Work offline" }).check();
  await work();
  for (const page of pages) {
    await page.getByRole("switch", { name: "Work offline" }).uncheck();
    await saved(page);
  }
}

test("a card is dragged by mouse, locked meanwhile, and moved, voted for and deleted by keyboard", async () => {
  const [ada, grace] = await kanbanForTwo("one", "two");
  await dragByMouse(card(ada, "one"), column(ada, "Doing"), () =>
    card(grace, "one").getByText("Locked by Ada").waitFor(),
  );
  await shows(grace, [["two 0"], ["one 0"], []]);
  await card(grace, "two").focus();
  for (const key of ["ArrowRight", "ArrowDown", "v"]) await grace.keyboard.press(key);
  await shows(ada, [[], ["one 0", "two 1"], []]);
  await grace.keyboard.press("Delete");
  await shows(ada, [[], ["one 0"], []]);
  await grace.keyboard.press("Control+z");
  await shows(ada, [[], ["one 0", "two 1"], []]);
});

test("a card grows with its text", async () => {
  const [, grace] = await kanbanForTwo("a long title ".repeat(8).trim());
  const hidden = await grace.locator(".task textarea").evaluate((field) => field.scrollHeight - field.clientHeight);
  expect(hidden).toBe(0);
});

test("a card is dragged by a finger", async () => {
  const ada = await visitAs("Ada", relay.url, { hasTouch: true });
  await createSession(ada);
  await ada.getByRole("button", { name: "Kanban" }).tap();
  await addCard(ada, "one");
  const devtools = await ada.context().newCDPSession(ada);
  const [start, end] = [await middleOf(card(ada, "one").locator(".grip")), await middleOf(column(ada, "Done"))];
  await devtools.send("Input.dispatchTouchEvent", { type: "touchStart", touchPoints: [start] });
  await devtools.send("Input.dispatchTouchEvent", { type: "touchMove", touchPoints: [end] });
  await devtools.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
  await shows(ada, [[], [], ["one 0"]]);
});

test("offline, both add the first card, and then both drag one, vote for it and type in it: nothing vanishes or doubles", async () => {
  const pages = await kanbanForTwo();
  const [ada, grace] = pages;
  await apart(pages, async () => {
    await addCard(ada, "one");
    await addCard(grace, "two");
    await grace.keyboard.press("ArrowRight");
  });
  await shows(ada, [["one 0"], ["two 0"], []]);
  await shows(grace, [["one 0"], ["two 0"], []]);
  await apart(pages, async () => {
    for (const page of pages) {
      await dragByMouse(card(page, "one"), column(page, "Done"));
      await card(page, "one").locator(".vote").click();
    }
    await card(grace, "one").locator("textarea").click();
    await grace.keyboard.press("End");
    await grace.keyboard.type("!");
  });
  for (const page of pages) {
    await shows(page, [[], ["two 0"], ["one! 2"]]);
    expect(await page.locator(".overruled").isVisible()).toBe(false);
  }
});

test("whoever wrote in a card that was deleted is told, also after a reload, and restores it", async () => {
  const [ada, grace] = await kanbanForTwo("one", "two");
  await grace.getByRole("switch", { name: "Work offline" }).check();
  await card(grace, "one").press("Enter");
  await grace.keyboard.type(" more");
  await grace.locator(".saved[data-level=device]").waitFor();
  await card(ada, "one").getByRole("button", { name: "Delete card" }).click();
  await saved(ada);
  await grace.reload();
  await live(grace);
  await grace.getByText("Someone deleted the card “one more”").waitFor();
  await grace.getByRole("button", { name: "Restore mine" }).click();
  await shows(ada, [["one more 0", "two 0"], [], []]);
  expect([await ada.locator(".overruled").isVisible(), await grace.locator(".overruled").isVisible()]).toEqual([
    false,
    false,
  ]);
});
