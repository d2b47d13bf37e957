import type { Room } from "coroom";
import { initialsOf } from "coroom/elements";
import type { BrowserContextOptions, Locator, Page } from "playwright-core";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { freshContext, openPage } from "../support/browser.ts";
import { clientFor } from "../support/clients.ts";
import { startLink } from "../support/link.ts";
import { type Relay, startRelay } from "../support/relay.ts";
import { type Site, startSite } from "../support/site.ts";
import { until } from "../support/until.ts";

const PIXEL = "data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw==";

let relay: Relay;
let site: Site;
let room: string;
let rooms = 0;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay(), startSite()]);
});
beforeEach(() => {
  room = `cms.page/${++rooms}`;
});

/** A page for `name` whose body is `html`, where `ROOM` stands for the attributes that connect an element. */
async function pageWith(html: string, name = "Ada", options?: BrowserContextOptions, url = relay.url): Promise<Page> {
  const page = await openPage(site, await freshContext({ reducedMotion: "reduce", ...options }));
  const token = await relay.token({ sub: name.toLowerCase(), info: { name }, rooms: { "*": "join" } });
  await page.evaluate(
    async (body) => {
      document.body.innerHTML = body;
      await importEntry("coroom/elements");
    },
    html.replaceAll("ROOM", `url="${url}" room="${room}" token="${token}"`),
  );
  return page;
}

function arrive(name: string, info: object = {}): Promise<Room<object, Record<string, unknown>>> {
  return clientFor(relay, name.toLowerCase(), { claims: { info: { name, ...info } } }).join(room);
}

function faces(page: Page): Promise<(string | null)[]> {
  return page.locator("[part=faces] > *").evaluateAll((found) => found.map((face) => face.ariaLabel));
}

function focused(page: Page): Promise<string | null | undefined> {
  return page.evaluate(() => document.activeElement?.shadowRoot?.activeElement?.ariaLabel);
}

function styleOf(found: Locator, property: string): Promise<string> {
  return found.evaluate((element, name) => getComputedStyle(element).getPropertyValue(name), property);
}

// That this file can import the entry point at all shows that it needs no DOM.
test.each([
  ["ada king lovelace", "AL"],
  ["e\u0301mile Zola", "E\u0301Z"],
  ["Grace (she/her)", "G"],
  ["ada@example.com", "A"],
  ["лев толстой", "ЛТ"],
  ["山田 太郎", "山"],
  ["김민준", "김"],
  ["محمد علي", "م\u200cع"],
  ["किरण बेदी", "किबे"],
  ["เอก ใจดี", "อ"],
  ["ნინო", "ნ"],
  ["👩‍👩‍👧 family", "👩‍👩‍👧"],
  ["---", "?"],
])("the initials of %s are %s", (name, initials) => {
  expect(initialsOf(name)).toBe(initials);
});

describe("<coroom-facepile>", () => {
  test("keeps its order, puts the rest behind +N, and works by keyboard", async () => {
    const page = await pageWith(`<coroom-facepile ROOM max="2"></coroom-facepile>`);
    await expect.poll(() => faces(page)).toEqual(["Ada (you)"]);
    const grace = await arrive("Grace");
    await arrive("Grace");
    await arrive("Edsger");
    await arrive("Barbara");
    await page.getByRole("button", { name: "2 more" }).waitFor();
    expect(await faces(page)).toEqual(["Ada (you)", "Grace"]);

    await page.keyboard.press("Tab");
    await page.keyboard.press("ArrowRight");
    expect(await page.locator("[part=tooltip]:visible").innerText()).toBe("Grace");
    await grace.leave();
    await arrive("Alan");
    await page.getByRole("button", { name: "3 more" }).waitFor();
    expect(await focused(page)).toBe("Grace");

    await page.keyboard.press("End");
    await page.keyboard.press("Enter");
    await expect.poll(() => page.locator("[part=name]").allInnerTexts()).toEqual(["Edsger", "Barbara", "Alan"]);
    await page.keyboard.press("Escape");
    await page.locator("[part=list]").waitFor({ state: "hidden" });
    expect(await focused(page)).toBe("3 more");
  });

  test("follows the page's direction and colour scheme, and gives a user one colour everywhere", async () => {
    await arrive("Grace");
    const html = `<div dir="rtl" style="color-scheme: dark"><coroom-facepile ROOM></coroom-facepile></div>`;
    const [dark, light] = [await pageWith(html), await pageWith("<coroom-facepile ROOM></coroom-facepile>", "Alan")];
    const grace = (page: Page): Locator => page.getByRole("img", { name: "Grace" });
    await expect.poll(() => faces(dark)).toEqual(["Grace", "Ada (you)", "Alan"]);

    expect(await styleOf(grace(dark), "background-color")).toBe(await styleOf(grace(light), "background-color"));
    expect(await styleOf(grace(dark), "box-shadow")).not.toBe(await styleOf(grace(light), "box-shadow"));
    expect(await styleOf(grace(dark), "animation-name")).toBe("none");
    await dark.keyboard.press("Tab");
    await dark.keyboard.press("ArrowLeft");
    expect(await focused(dark)).toBe("Ada (you)");
  });

  test("shows markup as text, loads only real avatars, and needs nothing that a strict policy forbids", async () => {
    const markup = `<img src=x onerror="document.title='run'">`;
    const page = await pageWith("<div></div>");
    await page.evaluate(
      ({ url, room, token }) => {
        const policy = document.createElement("meta");
        policy.httpEquiv = "Content-Security-Policy";
        policy.content = `default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; img-src data:; connect-src ${url.replace("http", "ws")}; require-trusted-types-for 'script'`;
        document.head.append(policy);
        addEventListener("securitypolicyviolation", (event) => {
          document.title = event.violatedDirective;
        });
        for (const tag of ["coroom-facepile", "coroom-cursors"] as const) {
          const element = Object.assign(document.createElement(tag), { room, token: async () => token });
          element.setAttribute("url", url);
          document.documentElement.append(element);
        }
      },
      { url: relay.url, room, token: await relay.token({ rooms: { "*": "watch" } }) },
    );
    const odd = await arrive(markup, { avatar: "javascript:document.title='run'", color: "url(/tracker)" });
    await arrive("Grace", { avatar: PIXEL, color: "#ffee00" });
    await expect.poll(() => faces(page)).toEqual([markup, "Grace"]);
    odd.presence.update({ cursor: { x: 0.5, y: 0.5 } });

    const [first, second] = [page.locator("[part~=face]").first(), page.locator("[part~=face]").last()];
    await first.hover();
    expect(await page.locator("[part=tooltip]").innerText()).toBe(markup);
    expect(await page.locator("[part=cursor] [part=name]").innerText()).toBe(markup);
    expect(await page.locator("img").evaluateAll((found) => found.map((img) => img.getAttribute("src")))).toEqual([
      PIXEL,
    ]);
    expect(await styleOf(first, "--color")).toMatch(/^#[\da-f]{6}$/);
    expect(await styleOf(second, "background-color")).toBe("rgb(255, 238, 0)");
    expect(await styleOf(second, "color")).toBe("oklch(0 0 0)");
    expect(await page.title()).toBe("Coroom test");
  });

  test("elements share one socket, which survives a move and closes with the last of them", async () => {
    const link = await startLink(relay);
    const html = "<coroom-facepile ROOM></coroom-facepile><div><coroom-cursors ROOM></coroom-cursors></div>";
    const page = await pageWith(html, "Ada", {}, link.url);
    const grace = await arrive("Grace");
    await expect.poll(async () => (await faces(page)).length).toBe(2);

    await page.locator("coroom-cursors").evaluate((element) => element.remove());
    await page.locator("coroom-facepile").evaluate((element) => document.body.append(element));
    await arrive("Alan");
    await expect.poll(async () => (await faces(page)).length).toBe(3);
    await page.locator("coroom-facepile").evaluate((element) => element.setAttribute("room", "cms.page/elsewhere"));
    await expect.poll(() => faces(page)).toEqual(["Ada (you)"]);
    await until(grace.presence.users, (users) => users.every(({ userId }) => userId !== "ada"));
    expect([link.connections, link.open]).toEqual([1, 1]);

    await page.locator("coroom-facepile").evaluate((element) => element.remove());
    await expect.poll(() => link.open).toBe(0);
  });

  test("takes a room set before it was registered, loads no second build, and may be imported twice", async () => {
    const ownSite = await startSite();
    const page = await openPage(ownSite);
    await page.evaluate(
      async ({ url, name, token }) => {
        const { createClient } = await importEntry("coroom");
        const room = await createClient({ url, token }).join(name);
        document.body.append(Object.assign(document.createElement("coroom-facepile"), { room }));
        await importEntry("coroom/elements");
        await importEntry("/coroom/npm/dist/cdn/elements.js");
      },
      { url: relay.url, name: room, token: await relay.token() },
    );
    await expect.poll(() => faces(page)).toEqual(["ada (you)"]);
    expect(ownSite.served.filter((file) => /(wasm|cdn)\/presence/.test(file))).toEqual([]);
  });

  test("reports a refusal as an event", async () => {
    const page = await pageWith("");
    const code = await page.evaluate(
      ({ url, token }) =>
        new Promise((resolve) => {
          addEventListener("coroom-error", (event) => resolve((event as CustomEvent).detail.code));
          document.body.innerHTML = `<coroom-facepile url="${url}" room="vault/1" token="${token}"></coroom-facepile>`;
        }),
      { url: relay.url, token: await relay.token({ rooms: { "cms.page/*": "join" } }) },
    );
    expect(code).toBe("forbidden");
  });
});

describe("<coroom-cursors>", () => {
  const SMALL = { viewport: { width: 600, height: 500 } };

  /** How far the pointer that `page` shows is from the middle of `selector`, in whole pixels. */
  function distance(page: Page, selector: string): Promise<number | undefined> {
    return page.evaluate((target) => {
      const tip = document
        .querySelector("coroom-cursors")
        ?.shadowRoot?.querySelector("[part=cursor]")
        ?.getBoundingClientRect();
      const box = document.querySelector(target)?.getBoundingClientRect();
      return tip && box && Math.floor(Math.hypot(tip.x - box.x - box.width / 2, tip.y - box.y - box.height / 2));
    }, selector);
  }

  async function pair(html: string): Promise<[Page, Page]> {
    const pages = await Promise.all([pageWith(html), pageWith(html, "Grace", SMALL)]);
    for (const page of pages) await page.waitForFunction(() => document.querySelector("coroom-cursors")?.room);
    return pages;
  }

  test.each([
    ["ltr", `PANE<coroom-cursors ROOM for="pane"></coroom-cursors>`],
    ["rtl", "<coroom-cursors ROOM>PANE</coroom-cursors>"],
  ])("points at the same thing at any window size and scroll position (%s)", async (dir, markup) => {
    const pane = `
      <div id="pane" dir="${dir}" style="margin: 100px 5vw 2000px; height: 300px; overflow: auto; border: 7px solid">
        <div style="position: relative; width: 150%; height: 1000px">
          <div id="goal" style="position: absolute; left: calc(50% - 10px); top: 700px; width: 20px; height: 20px"></div>
        </div>
      </div>`;
    const [ada, grace] = await pair(markup.replace("PANE", pane));
    await ada.locator("#goal").hover();
    await grace.locator("#goal").scrollIntoViewIfNeeded();
    await expect.poll(() => distance(grace, "#goal")).toBeLessThan(2);
    expect(await grace.locator("[part=name]").innerText()).toBe("Ada");

    await grace.evaluate(() => scrollBy(0, 60));
    await grace.setViewportSize({ width: 800, height: 500 });
    await expect.poll(() => distance(grace, "#goal")).toBeLessThan(2);
    await grace.locator("#pane").evaluate((pane) => pane.scrollTo({ top: 0 }));
    await expect.poll(() => distance(grace, "#goal")).toBeUndefined();
    await grace.locator("#goal").scrollIntoViewIfNeeded();
    await expect.poll(() => distance(grace, "#goal")).toBeLessThan(2);
    await ada.mouse.move(1, 1);
    await expect.poll(() => distance(grace, "#goal")).toBeUndefined();
  });

  test("follows a marked element through text that wraps differently, and goes with its owner", async () => {
    const [ada, grace] = await pair(`
      <article style="transform: translate(30px, 20px)">
        <p>${"word ".repeat(200)}<button data-coroom-anchor='say "yes"'>Yes</button></p>
        <coroom-cursors ROOM></coroom-cursors>
      </article>`);
    (await arrive("Edsger")).presence.update({ cursor: { x: "1e9", y: null, anchor: "]" } });
    await ada.locator("button").hover();
    await expect.poll(() => distance(grace, "button")).toBeLessThan(2);
    expect(await grace.locator("[part=cursor]").count()).toBe(1);
    await ada.close();
    await expect.poll(() => distance(grace, "button")).toBeUndefined();
  });
});
