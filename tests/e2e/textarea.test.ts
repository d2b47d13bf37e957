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
async function bind(content: string, { tag = "textarea", type = "", access = "write" } = {}): Promise<Text> {
  const name = `pad/${++rooms}`;
  const room: Room<object, object> = await clientFor(relay, "grace").join(name);
  room.rootText("body").insert(0, content);
  await room.flush();
  await page.evaluate(
    async ({ url, token, name, tag, type }) => {
      const { bindTextarea, createClient } = await importEntry("coroom");
      if ("bound" in globalThis) await bound.client.close({ force: true });
      const client = createClient({ url, token, storage: "memory" });
      const text = (await client.join(name)).rootText("body");
      const element = document.createElement(tag as "textarea");
      if (type) element.setAttribute("type", type);
      const errors: unknown[] = [];
      const unbind = bindTextarea(element, text, { onError: (error) => errors.push(Reflect.get(error, "code")) });
      document.body.innerHTML = "<form><button type=reset>Reset</button></form>";
      document.forms[0]?.append(element);
      element.focus();
      Object.assign(globalThis, { bound: { client, element, text, errors, unbind } });
    },
    { url: relay.url, token: await relay.token({ rooms: { "*": access } }), name, tag, type },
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

const overwrites = {
  "form.reset()": () => page.evaluate(() => bound.element.form?.reset()),
  "a reset button": () => page.click("button").then(() => page.focus("textarea")),
  "a script": () =>
    page.evaluate(() => {
      bound.element.value = "from a script";
    }),
  setRangeText: () => page.evaluate(() => bound.element.setRangeText("!", 0, 5)),
};

test.each(Object.entries(overwrites))("after %s, one key adds that key and nothing else", async (_, overwrite) => {
  const theirs = await bind("shared text");
  await select(5);
  await page.keyboard.type("-");
  await overwrite();
  await page.keyboard.type("x");
  await agreed(theirs, "share-xd text");
  expect(await shown()).toBe("share-x|d text");

  await overwrite();
  const ime = await inputMethod();
  await ime.compose("に");
  await ime.commit("日");
  await agreed(theirs, "share-x日d text");

  await overwrite();
  theirs.insert(0, ">");
  await expect.poll(shown).toBe(">share-x日|d text");
});

test("a form's reset is taken back with no key", async () => {
  await bind("shared text");
  await select(0, 6);
  await overwrites["form.reset()"]();
  await expect.poll(shown).toBe("[shared] text");
});

test("a value that a script sets and announces is shared, as a password manager's is", async () => {
  const theirs = await bind("old");
  await page.evaluate(() => {
    bound.element.blur();
    bound.element.value = "new";
    bound.element.dispatchEvent(new Event("input"));
  });
  await agreed(theirs, "new");
});

test("what the browser restores from an earlier visit does not replace the text", async () => {
  const site = await startSite();
  const visit = await openPage(site);
  // The text is the page's own, so that it is bound before the browser restores the form.
  await visit.route("**/form", (route) =>
    route.fulfill({
      contentType: "text/html",
      body: `<form><textarea name="body"></textarea></form><script type="module">
        import { bindTextarea } from "/coroom/npm/dist/textarea.js";
        const [field] = document.forms[0];
        addEventListener("pageshow", () => (document.title = field.value));
        window.value = sessionStorage.text ?? "";
        const splice = (at, count, insert) => (value = value.slice(0, at) + insert + value.slice(at + count));
        bindTextarea(field, { get: () => value, splice, onDelta: () => {}, subscribe: () => {} });
      </script>`,
    }),
  );
  await visit.goto(`${site.url}form`);
  await visit.locator("textarea").pressSequentially("stale");
  await visit.evaluate(() => sessionStorage.setItem("text", "newer"));
  await visit.goto(site.url);
  await visit.goBack();
  await expect.poll(() => visit.title()).toBe("stale");
  expect([await visit.evaluate("value"), await visit.inputValue("textarea")]).toEqual(["newer", "newer"]);
});

test("what the user has the browser fill in is shared", async () => {
  const theirs = await bind("", { tag: "input" });
  await page.evaluate(() => {
    bound.element.autocomplete = "cc-name";
    bound.element.insertAdjacentHTML("afterend", "<input id=card autocomplete=cc-number><input autocomplete=cc-exp>");
  });
  const devtools = await page.context().newCDPSession(page);
  const { result } = await devtools.send("Runtime.evaluate", { expression: "card.focus(), card" });
  const { node } = await devtools.send("DOM.describeNode", { objectId: result.objectId });
  const card = { number: "4444444444444444", name: "Ada Lovelace", expiryMonth: "01", expiryYear: "2099", cvc: "123" };
  await expect
    .poll(async () => {
      await devtools.send("Autofill.trigger", { fieldId: node.backendNodeId, card });
      return theirs.get();
    })
    .toBe("Ada Lovelace");
});

test.each([
  ["email", "ada@example.org", "x", "y", "yxada@example.xorg"],
  ["email", "  😀e\u0301@example.org ", "x", "y", "yx  😀e\u0301@example.xorg "],
  ["url", " http://example.org ", "x", "y", "yx http://example.xorg "],
  ["number", "12345", "7", "8", "87127345"],
])("an input of type %s with %j keeps its caret under a peer's edits", async (type, content, key, other, expected) => {
  const theirs = await bind(content, { tag: "input", type });
  await page.keyboard.press("End");
  for (let step = 0; step < 3; step++) await page.keyboard.press("ArrowLeft");
  theirs.insert(0, key);
  theirs.insert(0, other);
  await page.waitForFunction((start) => bound.element.value.startsWith(start), other + key);
  await page.keyboard.type(key);
  await agreed(theirs, expected);
});

test("an email input keeps a selected range", async () => {
  const theirs = await bind("ada@example.org", { tag: "input", type: "email" });
  await page.keyboard.press("End");
  for (let step = 0; step < 3; step++) await page.keyboard.press("Shift+ArrowLeft");
  theirs.insert(0, "to.");
  await page.waitForFunction(() => bound.element.value.startsWith("to."));
  await page.keyboard.type("com");
  await agreed(theirs, "to.ada@example.com");
});

test.each([
  ["email", "a", " ", "b", "9a b"],
  ["url", "a", " ", "b", "9a b"],
  ["number", "1", ".", "5", "91.5"],
  ["number", "1", "e", "5", "91e5"],
])(
  "an input of type %s with %j keeps the key %j, which its value leaves out",
  async (type, content, key, next, end) => {
    const theirs = await bind(content, { tag: "input", type });
    await page.keyboard.press("End");
    await page.keyboard.type(key);
    theirs.insert(0, "9");
    await page.waitForFunction((start) => bound.text.get().startsWith(start), `9${content}`);
    await page.keyboard.type(next);
    await agreed(theirs, end);
    expect(await page.inputValue("input")).toBe(end);
  },
);

test("typing in a number input replaces a text that it cannot show", async () => {
  const theirs = await bind("1.2.3", { tag: "input", type: "number" });
  await page.keyboard.type("45");
  await agreed(theirs, "45");
});

test("a line break that comes to follow a lone carriage return stays a break of its own", async () => {
  const theirs = await bind("a\rb\rc\n");
  await select(2);
  await page.keyboard.press("Enter");
  expect(await shown()).toBe("a\n\n|b\nc\n");
  await select(6);
  await page.keyboard.press("Backspace");
  expect(await shown()).toBe("a\n\nb\n|\n");
  await agreed(theirs, "a\r\n\nb\r\n\n");
});

test("at its maxlength a field takes no key, and cuts nothing from a peer's longer text", async () => {
  const theirs = await bind("abc");
  await page.evaluate(() => bound.element.setAttribute("maxlength", "4"));
  await select(3);
  await page.keyboard.type("de");
  await agreed(theirs, "abcd");
  theirs.insert(0, "123");
  await expect.poll(shown).toBe("123abcd|");
  const ime = await inputMethod();
  await ime.compose("に");
  await ime.commit("日");
  await page.keyboard.press("Backspace");
  await agreed(theirs, "123abc");
  expect(await shown()).toBe("123abc|");
});

test.each(["textarea", "input"])("in a %s, each key lands at the caret among any characters", async (tag) => {
  const odd = ["\r", "\n", "\r\n", "\0", "\ufffc", "😀", "e\u0301", " ", "\t", "\u2028", "\u00a0", "\ufeff"];
  const theirs = await bind(`.${odd.join("")}`, { tag });
  const lengthShown = (text: string) => text.replace(tag === "input" ? /[\r\n]/g : /\r(?=\n)/g, "").length;
  const random = seededRandom(11);
  for (let round = 0; round < 30; round++) {
    const pieces = [...new Intl.Segmenter().segment(theirs.get())].slice(1);
    const beforeCaret = theirs.get().slice(0, pieces[random(pieces.length)]?.index);
    const added = `.${odd[random(odd.length)]}`;
    await select(lengthShown(beforeCaret));
    theirs.insert(0, added);
    await agreed(theirs, theirs.get());
    expect((await shown()).indexOf("|")).toBe(lengthShown(added + beforeCaret));

    const key = tag === "textarea" && random(2) ? "\n" : "k";
    const expected = (await shown()).replace("|", `${key}|`);
    await page.keyboard.type(key);
    expect(await shown()).toBe(expected);
    await agreed(theirs, await page.evaluate(() => bound.text.get()));
  }
});
