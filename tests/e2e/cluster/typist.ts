import { setTimeout as sleep } from "node:timers/promises";
import type { Room } from "coroom";
import { expect, vi } from "vitest";
import type { Cluster } from "../../support/cluster.ts";
import type { Relay } from "../../support/relay.ts";
import { until } from "../../support/until.ts";

/** A takeover waits for a lease, and a reconnect for its backoff. */
export const RECOVERY_MS = 45_000;

/** Tries `check` until it passes. Unlike `expect.poll`, it works in concurrent tests. */
export function eventually(check: () => unknown): Promise<unknown> {
  return vi.waitFor(check, { timeout: RECOVERY_MS, interval: 100 });
}

/** Someone who types into a text of their own, whatever happens to the relays, and notes what was acknowledged. */
export class Typist {
  typed = "";
  /** For each revision that `flush` gave, the text that it promised to be stored by then. */
  readonly acknowledged = new Map<number, string>();
  #stopped = false;
  readonly #typing: Promise<void>;

  constructor(
    readonly name: string,
    readonly room: Room<object, object>,
    readonly keystrokeMs = 100,
  ) {
    this.#typing = this.#type();
    // A failure is reported by `stop`. A test that ends before that has a failure of its own.
    this.#typing.catch(() => {});
  }

  /** Waits until a keystroke made after this call is acknowledged. */
  async carriesOn(): Promise<void> {
    const before = this.typed.length;
    const longest = (): number => Math.max(0, ...[...this.acknowledged.values()].map((text) => text.length));
    await eventually(() => expect(longest(), `what is stored of ${this.name}'s typing`).toBeGreaterThan(before));
  }

  /** Stops typing, and waits until all of it is stored. */
  stop(): Promise<void> {
    this.#stopped = true;
    return this.#typing;
  }

  async #type(): Promise<void> {
    const text = this.room.rootText(this.name);
    const flushes: Promise<unknown>[] = [];
    for (let count = 0; !this.#stopped; count++) {
      text.insert(text.length, `${count} `);
      this.typed += `${count} `;
      const { typed } = this;
      const flush = this.room.flush().then((revision) => this.acknowledged.set(revision, typed));
      flush.catch(() => {});
      flushes.push(flush);
      await sleep(this.keystrokeMs);
    }
    await Promise.all(flushes);
  }
}

/** Stops the typists of one room, and checks its history, through `reader`, against all that they were promised. */
export async function expectNothingLost(
  { database }: Pick<Cluster, "database">,
  reader: Relay,
  typists: Typist[],
): Promise<void> {
  await Promise.all(typists.map((typist) => typist.stop()));
  const token = await reader.token();

  for (const { name, room, typed, acknowledged } of typists) {
    for (const other of typists) await until(other.room.rootText(name), (text) => text === typed, RECOVERY_MS);
    // Clients hand back what a relay has lost, so only the acknowledged revision itself shows that it was not.
    for (const [revision, promised] of acknowledged) {
      const response = await reader.fetch(`/v1/rooms/${room.name}/doc?revision=${revision}`, { token });
      const { texts } = await response.json();
      expect(texts?.[name]?.slice(0, promised.length), `${name}'s text at revision ${revision}`).toBe(promised);
    }
  }

  const steps = await database.query(
    `SELECT DISTINCT (first_revision - previous)::int AS step FROM (
       SELECT first_revision, lag(last_revision, 1, 0::bigint) OVER (PARTITION BY room ORDER BY first_revision) AS previous
       FROM coroom_log) AS log`,
  );
  expect(steps, "each row of the log starts at the revision after the last").toEqual([{ step: 1 }]);
}
