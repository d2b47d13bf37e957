import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { checkout } from "../../../scripts/checkout.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { type Relay, startRelay } from "../../support/relay.ts";

export const ACME = { tenant: "acme" };

/** The newest content of `board/plan`. */
export const PLAN = {
  title: "Plan",
  steps: ["build", "ship"],
  logo: Uint8Array.of(0, 1, 255),
  size: { x: 1.5, y: null },
  done: false,
};

export const sessions: Record<"sqlite" | "postgres", { code: string; pass: string }> = JSON.parse(
  readFileSync(sample("sessions.json"), "utf8"),
);

export function sample(name: string, folder = "v1"): string {
  return join(checkout, "tests/formats", folder, name);
}

export function parseLines<Row>(bytes: Buffer): Row[] {
  const lines = bytes.toString().trim().split("\n");
  return lines.map((line) => JSON.parse(line));
}

/** A relay that prunes nothing, however old the samples have grown. */
export function relayOn(url: string): Promise<Relay> {
  return startRelay({ database: { url }, flags: ["--history", "1000years"] });
}

/** The address of a copy of the SQLite sample, since a relay writes to what it opens. */
export function sqliteCopy(folder?: string): string {
  const file = join(temporaryFolder("sample"), "relay.sqlite");
  copyFileSync(sample("relay.sqlite", folder), file);
  return `sqlite://${file}`;
}

/** Makes the database as v1 did. A row's key starts with its socket's address, which is another one now. */
export function plantRows(page: Page, rows: { room: string[]; data: string }[], url: string): Promise<void> {
  return page.evaluate(
    async ({ rows, url }) => {
      const opening = indexedDB.open("coroom", 1);
      opening.onupgradeneeded = () => {
        const store = opening.result.createObjectStore("records", { autoIncrement: true });
        store.createIndex("room", "room");
        for (const { room, data } of rows) {
          store.add({ room: [url, ...room.slice(1)], data: Uint8Array.from(atob(data), (byte) => byte.charCodeAt(0)) });
        }
      };
      await new Promise((onsuccess, onerror) => Object.assign(opening, { onsuccess, onerror }));
      opening.result.close();
    },
    { rows, url },
  );
}
