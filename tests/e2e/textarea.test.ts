import type { Client, Delta, Room, Text } from "coroom";
import type { Page } from "playwright-core";
import { beforeAll, expect, test } from "vitest";
import { openPage } from "../support/browser.ts";
import { clientFor } from "../support/clients.ts";
import { seededRandom } from "../support/random.ts";
import { type Relay, startRelay } from "../support/relay.ts";
import { startSite } from "../support/site.ts";
import { until } from "../support/until.ts";

/** What the page keeps for the tests to look at. */
declare const bound: {
  client: Client;
  element: HTMLTextAreaElement;
  text: Text;
  errors: string[];
  unbind(): void;
};

let relay: Relay;
let page: Page;
let rooms = 0;

beforeAll(async () => {
  relay = await startRelay();
  page = await openPage(await startSite());
});

/** Binds a focused element in the page to a new text, and gives another user's handle on that text. */
async function bind(content: string, { tag = "textarea", access = "write" } = {}): Promise<Text> {
  const name = `pad/${++rooms}`;
  const room: Room<object, object> = await clientFor(relay, "grace").join(name);
  room.rootText("body").insert(0, content);
  await room.flush();
  await page.evaluate(
    async ({ url, token, name, tag }) => {
      const { bindTextarea, createClient } = await importEntry("coroom");
      if ("bound" in globalThis) await bound.client.close({ force: true });
      const client = createClient({ url, token, storage: "memory" });
      const text = (await client.join(name)).rootText("body");
      const element = document.createElement(tag as "textarea");
      const errors: unknown[] = [];
      const unbind = bindTextarea(element, text, { onError: (error) => errors.push(Reflect.get(error, "code")) });
      document.body.replaceChildren(element);
      element.focus();
      Object.assign(globalThis, { bound: { client, element, text, errors, unbind } });
    },
    { url: relay.url, token: await relay.token({ rooms: { "*": access } }), name, tag },
  );
  return room.rootText("body");
}

function select(start: number, end = start, direction: "forward" | "backward" = "forward"): Promise<void> {
  return page.evaluate((range) => bound.element.setSelectionRange(...range), [start, end, direction] as const);
}

/** The element's value, with "|" for the caret or "[" and "]" around the selection. */
function shown(): Promise<string> {
  return page.evaluate(() => {
    const { value, selectionStart: start, selectionEnd: end } = bound.element;
    return value.slice(0, start) + (start === end ? "|" : `[${value.slice(start, end)}]`) + value.slice(end);
  });
}

/** Waits until both users' texts are `expected`. */
async function agreed(theirs: Text, expected: string): Promise<void> {
  await until(theirs, (value) => value === expected);
  await page.waitForFunction((value) => bound.text.get() === value, expected);
}

async function inputMethod(): Promise<{
  compose(text: string): Promise<unknown>;
  commit(text: string): Promise<unknown>;
}> {
  const cdp = await page.context().newCDPSession(page);
  return {
    compose: (text) =>
      cdp.send("Input.imeSetComposition", { text, selectionStart: text.length, selectionEnd: text.length }),
    commit: (text) => cdp.send("Input.insertText", { text }),
  };
}

test("the caret keeps its place under edits before, at and after it", async () => {
  const theirs = await bind("😀 one two");
  await select(6);
  theirs.insert(10, "!");
  theirs.insert(6, "+");
  theirs.splice(0, 2, "and");
  await expect.poll(shown).toBe("and one|+ two!");
  await page.keyboard.type("s");
  await agreed(theirs, "and ones+ two!");
});

test("a selection keeps its text and its direction, and the view does not scroll", async () => {
  const lines = "\nline".repeat(200);
  const theirs = await bind(`one two three${lines}`);
  await select(4, 7, "backward");
  await page.evaluate(() => bound.element.scrollTo(0, 500));
  theirs.insert(7, ">");
  theirs.insert(4, "<");
  await expect.poll(shown).toBe(`one <[two]> three${lines}`);
  expect(await page.evaluate(() => [bound.element.selectionDirection, bound.element.scrollTop])).toEqual([
    "backward",
    500,
  ]);
});

test("the caret decides where an ambiguous edit is, in both directions", async () => {
  const theirs = await bind("aaaa");
  const deltas: Delta[][] = [];
  theirs.onDelta((delta) => deltas.push(delta));
  await select(1);
  await page.keyboard.type("a");
  await agreed(theirs, "aaaaa");
  await page.keyboard.press("Delete");
  await agreed(theirs, "aaaa");
  expect(deltas).toEqual([
    [{ retain: 1 }, { insert: "a" }],
    [{ retain: 2 }, { delete: 1 }],
  ]);
  theirs.insert(0, "a");
  await expect.poll(shown).toBe("aaa|aa");
});

test("emoji that share a half are replaced whole, and a lone half is never sent", async () => {
  const theirs = await bind("😀😀");
  await select(0, 2);
  await page.keyboard.insertText("😁");
  await agreed(theirs, "😁😀");
  await page.evaluate(() => {
    for (const half of [0xd83d, 0xde02, 0xdc00]) {
      bound.element.setRangeText(
        String.fromCharCode(half),
        bound.element.selectionStart,
        bound.element.selectionEnd,
        "end",
      );
      bound.element.dispatchEvent(new Event("input"));
    }
  });
  await agreed(theirs, "😁😂\ufffd😀");
  expect(await shown()).toBe("😁😂\ufffd|😀");
});

test("edits that arrive during a composition neither break it nor are lost", async () => {
  const theirs = await bind("one  two");
  const ime = await inputMethod();
  await select(4);
  await ime.compose("に");
  await agreed(theirs, "one に two");
  theirs.splice(0, 3, "zero, one");
  theirs.insert(theirs.length, "!");
  await agreed(theirs, "zero, one に two!");
  expect(await shown()).toBe("one に| two");

  await ime.compose("にほん");
  await agreed(theirs, "zero, one にほん two!");
  theirs.insert(11, "*");
  await agreed(theirs, "zero, one に*ほん two!");
  await ime.commit("日本");
  await agreed(theirs, "zero, one 日本* two!");
  expect(await shown()).toBe("zero, one 日本|* two!");
});

test("a composition survives the deletion of everything around it", async () => {
  const theirs = await bind("abcd");
  const ime = await inputMethod();
  await select(2);
  await ime.compose("ㅎ");
  await agreed(theirs, "abㅎcd");
  theirs.delete(0, 5);
  await agreed(theirs, "");
  await ime.commit("한");
  await agreed(theirs, "한");
  expect(await shown()).toBe("한|");
});

test("Windows line breaks stay in the text, and count as one position", async () => {
  const theirs = await bind("a\r\nb\r\nc\rd");
  await select(3);
  await page.keyboard.type("!");
  await agreed(theirs, "a\r\nb!\r\nc\rd");
  theirs.insert(0, "\r\n");
  await expect.poll(shown).toBe("\na\nb!|\nc\nd");
  await page.keyboard.press("Delete");
  await agreed(theirs, "\r\na\r\nb!c\rd");
});

test("an input keeps the line breaks that it cannot show", async () => {
  const theirs = await bind("one\ntwo", { tag: "input" });
  await select(6);
  await page.keyboard.type("!");
  await agreed(theirs, "one\ntwo!");
  expect(await shown()).toBe("onetwo!|");
});

test("a refused edit is put back and reported", async () => {
  const theirs = await bind("read me", { access: "read" });
  await select(0, 4);
  await page.keyboard.type("x");
  expect(await shown()).toBe("[read] me");
  expect(await page.evaluate(() => bound.errors)).toEqual(["read_only"]);
  theirs.insert(0, "do ");
  await expect.poll(shown).toBe("do [read] me");
});

test("undo takes back a burst of one's own typing, and nobody else's", async () => {
  const theirs = await bind("-");
  // One task, so that a slow machine cannot make a pause inside a burst.
  const burst = (text: string): Promise<void> =>
    page.evaluate((keys) => {
      for (const key of keys) document.execCommand("insertText", false, key);
    }, text);
  await select(1);
  await burst("end");
  await select(0);
  await burst("start");
  await agreed(theirs, "start-end");
  theirs.insert(6, "theirs-");
  await agreed(theirs, "start-theirs-end");

  await page.keyboard.press("Control+z");
  expect(await shown()).toBe("|-theirs-end");
  await page.evaluate(() => bound.element.dispatchEvent(new InputEvent("beforeinput", { inputType: "historyUndo" })));
  expect(await shown()).toBe("-theirs-|");
  await page.keyboard.press("Control+Shift+Z");
  expect(await shown()).toBe("-theirs-end|");
  await page.keyboard.press("Control+y");
  await agreed(theirs, "start-theirs-end");
});

test("the element and both texts end equal after random typing and composing on both sides", async () => {
  const theirs = await bind("seed\r\n");
  const ime = await inputMethod();
  const random = seededRandom(7);
  const interfere = (): void => {
    const characters = [...theirs.get()];
    const at = random(characters.length + 1);
    const doomed = characters.slice(at, at + random(3)).join("");
    theirs.splice(characters.slice(0, at).join("").length, doomed.length, ["ab", "😀", "\r\n"][random(3)]);
  };
  for (let round = 0; round < 15; round++) {
    interfere();
    await page.keyboard.press(["Backspace", "ArrowLeft", "Enter", "a"][random(4)] ?? "a");
    await ime.compose("かな");
    interfere();
    await ime.commit("😁");
  }
  const texts = async (): Promise<boolean> => (await page.evaluate(() => bound.text.get())) === theirs.get();
  await expect.poll(texts).toBe(true);
  expect(await page.evaluate(() => bound.element.value)).toBe(theirs.get().replace(/\r\n?/g, "\n"));
  expect(theirs.get()).not.toMatch(/[かな\ufffd]/);
  expect(await page.evaluate(() => bound.errors)).toEqual([]);
});

test("after unbinding, neither side reaches the other", async () => {
  const theirs = await bind("a");
  await page.evaluate(() => bound.unbind());
  await select(1);
  await page.keyboard.type("x");
  theirs.insert(1, "b");
  await agreed(theirs, "ab");
  expect(await shown()).toBe("ax|");
});
