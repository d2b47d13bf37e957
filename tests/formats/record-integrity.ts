// `npx tsx tests/formats/record-integrity.ts integrity-v2` records schemas, blocks that wait and old writers.

import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../../scripts/tools.ts";
import { freshContext } from "../support/browser.ts";
import { endFile } from "../support/cleanup.ts";
import { temporaryFolder } from "../support/folders.ts";
import { recordIntegrity } from "../support/integrity-story.ts";
import { relayBinary, startRelay } from "../support/relay.ts";
import { startSite } from "../support/site.ts";
import { openTab } from "../support/tab.ts";

const version = process.argv[2];
if (!version?.match(/^integrity-v\d+$/)) throw new Error("name the new folder, such as integrity-v2");
const folder = join(import.meta.dirname, version);
mkdirSync(folder);

const file = join(temporaryFolder("integrity"), "relay.sqlite");
const relay = await startRelay({ database: { url: `sqlite://${file}` } });
await recordIntegrity(relay);

const device = await freshContext();
// tsx wraps named functions in this, also those that are sent to the page.
await device.addInitScript("globalThis.__name = (value) => value");
const tab = await openTab(await startSite(), relay, { device });
const room = await tab.join("board/schema", { schema: 3 });
await room.evaluate(async (room, client) => {
  client.disconnect();
  room.change((doc) => Object.assign(doc, { unsent: true }));
  await client.close();
}, tab.client);
const rows = await tab.page.evaluate(async () => {
  const opening = indexedDB.open("coroom");
  await new Promise((onsuccess, onerror) => Object.assign(opening, { onsuccess, onerror }));
  const reading = opening.result.transaction("records").objectStore("records").getAll();
  await new Promise((onsuccess, onerror) => Object.assign(reading, { onsuccess, onerror }));
  return reading.result.map(({ room, data }) => JSON.stringify({ room, data: btoa(String.fromCharCode(...data)) }));
});
writeFileSync(join(folder, "indexeddb.jsonl"), `${rows.join("\n")}\n`);

await relay.stop();
copyFileSync(file, join(folder, "relay.sqlite"));
run(relayBinary(), ["export", join(folder, "all.coroom"), "--database-url", `sqlite://${file}`]);
await endFile(false);
