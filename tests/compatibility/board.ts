import type { Relay } from "../support/relay.ts";
import { inStep, newRoomName, type Pair } from "../support/together.ts";
import type { Mix } from "./versions.ts";

export type Board = {
  title: string;
  shape: { x: number; y: number };
  layers: string[];
  notes: Record<string, unknown>;
};

/** Ada makes a board, and Bob joins it, each with the SDK that the mix gives them. */
export async function meet(mix: Pick<Mix, "ada" | "bob">, relay: Relay, via?: { url: string }): Promise<Pair<Board>> {
  const name = newRoomName();
  const initial = { title: mix.ada.sdk.text("Plan"), shape: { x: 0, y: 0 }, layers: ["back", "front"], notes: {} };
  const ada = await mix.ada.clientFor(relay, "ada", { via }).join<Board>(name, { initial });
  await ada.flush();
  const bobsClient = mix.bob.clientFor(relay, "bob", { via });
  const bob = await bobsClient.join<Board>(name);
  await inStep(ada, bob);
  return { name, ada, bob, bobsClient };
}
