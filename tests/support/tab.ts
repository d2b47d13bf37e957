import type { Client, JoinOptions, Room, Store } from "coroom";
import type { BrowserContext, JSHandle, Page } from "playwright-core";
import { expect } from "vitest";
import { freshContext, openPage } from "./browser.ts";
import type { Relay } from "./relay.ts";
import type { Site } from "./site.ts";
import type { Claims } from "./tokens.ts";

export interface TabOptions {
  /** Default: "ada". */
  user?: string;
  claims?: Claims;
  /** The browser whose storage the tab shares. Default: a new one. */
  device?: BrowserContext;
  /** A link to connect through. */
  via?: { url: string };
  /** The token function fails, as on a plane, until `goOnline`. So the client never connects. */
  offline?: boolean;
  /** Leave out the client's `user`, so that only a token can say whose client it is. */
  unnamed?: boolean;
}

/** A page in Chromium with an SDK client, whose objects a test reaches by handles. */
export interface Tab {
  page: Page;
  device: BrowserContext;
  client: JSHandle<Client>;
  join<D extends object>(
    name: string,
    options?: Pick<JoinOptions<D>, "initial" | "schema">,
  ): Promise<JSHandle<Room<D>>>;
  goOnline(): Promise<void>;
}

export async function openTab(site: Site, relay: Relay, options: TabOptions = {}): Promise<Tab> {
  const { user = "ada", claims, via = relay, offline = false, unnamed = false } = options;
  const device = options.device ?? (await freshContext());
  const page = await openPage(site, device);
  const settings = {
    url: via.url,
    user: unnamed ? undefined : { id: user, tenant: claims?.tenant },
    token: await relay.token({ sub: user, ...claims }),
  };
  const network = await page.evaluateHandle((offline) => ({ offline }), offline);
  const client = await network.evaluateHandle(async (network, { url, user, token }) => {
    const { createClient } = await importEntry("coroom");
    const fetchToken = async () => (network.offline ? Promise.reject(new TypeError("Failed to fetch")) : token);
    return createClient({ url, user, token: fetchToken });
  }, settings);

  return {
    page,
    device,
    client,
    join: <D extends object>(name: string, options = {}) =>
      client.evaluateHandle((client, { name, options }) => client.join<D>(name, options), { name, options }),
    goOnline: () =>
      network.evaluate((network, client) => {
        network.offline = false;
        client.connect();
      }, client),
  };
}

type Watched = "status" | "saved" | "doc" | "revision" | "access" | "error";

/** The value of one of a page's room's stores. An error is given as its code. */
export function shown<R extends Record<Watched, Store<unknown>>>(room: JSHandle<R>, store: Watched): Promise<unknown> {
  return (room as JSHandle<Record<Watched, Store<unknown>>>).evaluate((room, store) => {
    const value = room[store].get();
    return value instanceof Error && "code" in value ? value.code : value;
  }, store);
}

/** Waits until one of a page's room's stores equals `value`. */
export function comesTo<R extends Record<Watched, Store<unknown>>>(
  room: JSHandle<R>,
  store: Watched,
  value: unknown,
): Promise<void> {
  return expect.poll(() => shown(room, store)).toEqual(value);
}

/** The rows of the page's real IndexedDB, read past the SDK. `data` has a character for each byte. */
export function storedRows(page: Page): Promise<{ room: string[]; data: string }[]> {
  return page.evaluate(async () => {
    const answer = <T>(request: IDBRequest<T>) =>
      new Promise<T>((resolve, reject) => {
        request.onsuccess = () => resolve(request.result);
        request.onerror = () => reject(request.error);
      });
    // Opening a database that is not there would create it, without the SDK's store.
    if (!(await indexedDB.databases()).some(({ name }) => name === "coroom")) return [];
    const database = await answer(indexedDB.open("coroom"));
    const rows = await answer(database.transaction("records").objectStore("records").getAll());
    database.close();
    return rows.map(({ room, data }) => ({ room, data: new TextDecoder("latin1").decode(data) }));
  });
}
