import { randomUUID } from "node:crypto";
import type { Client, Room } from "coroom";
import { clientFor } from "./clients.ts";
import type { RelayEndpoint } from "./relay-endpoint.ts";
import { until } from "./until.ts";

/** A name that no other test uses, so that a file's tests can share a relay. */
export function newRoomName(): string {
  return `board/${randomUUID()}`;
}

export interface Pair<D> {
  name: string;
  ada: Room<D>;
  bob: Room<D>;
  /** Bob's, for taking him offline so that edits are concurrent. */
  bobsClient: Client;
}

/** Two writers in a new room. Bob gets `initial` from the relay. */
export async function twoWriters<D extends object>(relay: RelayEndpoint, initial: D): Promise<Pair<D>> {
  const name = newRoomName();
  const bobsClient = clientFor(relay, "bob");
  const ada = await clientFor(relay, "ada").join<D>(name, { initial });
  return { name, ada, bob: await bobsClient.join<D>(name), bobsClient };
}

/** Waits until each room's edits are stored, and applied in all the others. */
export async function inStep(...rooms: Pick<Room, "flush" | "revision">[]): Promise<void> {
  const newest = Math.max(...(await Promise.all(rooms.map((room) => room.flush()))));
  await Promise.all(rooms.map((room) => until(room.revision, (revision) => revision >= newest)));
}

/** Runs `edits` while Bob is offline, so that neither writer sees the other's, and then lets them merge. */
export async function concurrently<D>({ ada, bob, bobsClient }: Pair<D>, edits: () => void): Promise<void> {
  await inStep(ada, bob);
  bobsClient.disconnect();
  edits();
  bobsClient.connect();
  await until(bob.status, (status) => status === "active");
  await inStep(ada, bob);
}
