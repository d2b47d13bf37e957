// Three rooms, each with something that is stored beside its log. The sample in tests/formats/integrity-v1 is of these.

import { deepStrictEqual, match, rejects } from "node:assert";
import * as Y from "yjs";
import { backendFor } from "./backend.ts";
import { clientFor } from "./clients.ts";
import { CHILD, MAP, NUMBER } from "./misfits.ts";
import type { Relay } from "./relay.ts";
import { startStock } from "./stock-provider.ts";

export async function recordIntegrity(relay: Relay): Promise<void> {
  const room = (name: string) => backendFor(relay).room(name);
  const ada = await clientFor(relay).join("board/schema", { schema: 3, initial: { table: [] } });
  await ada.leave();
  await room("board/waiting").applyUpdate(CHILD);
  await room("board/deleted").applyUpdate(NUMBER);
  await room("board/deleted").delete();
}

export async function expectIntegrityKept(relay: Relay): Promise<void> {
  const room = (name: string) => backendFor(relay).room(name);
  await rejects(clientFor(relay).join("board/schema", { schema: 2 }), { code: "outdated" });
  deepStrictEqual(await room("board/schema").schema.get(), 3);

  await room("board/waiting").applyUpdate(MAP);
  deepStrictEqual((await room("board/waiting").get()).doc, { k: { x: 2 } });

  const doc = new Y.Doc();
  Y.applyUpdate(doc, NUMBER);
  await room("board/deleted").create({ fresh: true });
  match(await (await startStock(relay, "board/deleted", "grace", { doc })).gaveUp, /^deleted: /);
}
