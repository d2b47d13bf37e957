import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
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

export function sample(name: string): string {
  return join(checkout, "tests/formats/v1", name);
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
export function sqliteCopy(): string {
  const file = join(temporaryFolder("sample"), "relay.sqlite");
  copyFileSync(sample("relay.sqlite"), file);
  return `sqlite://${file}`;
}
