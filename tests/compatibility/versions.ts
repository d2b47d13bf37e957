// Today's code and the releases behind one interface. A test that imports this needs git history, so it belongs in this
// folder.

import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Client } from "coroom";
import { vi } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { buildRelease } from "../../scripts/releases/build.ts";
import { RELEASES } from "../../scripts/releases/list.ts";
import { clientFor, type TestClientOptions } from "../support/clients.ts";
import { type Relay, type RelayOptions, relayBinary, startRelay } from "../support/relay.ts";

/** A release has today's types here, though it may lack a part of them. */
interface Entries {
  coroom: typeof import("coroom");
  "coroom/presence": typeof import("coroom/presence");
  "coroom/server": typeof import("coroom/server");
  "coroom/yjs": typeof import("coroom/yjs");
}

export interface Version {
  /** "today", or a release's number. */
  name: string;
  /** For `startSite`. */
  packageFolder: string;
  /** Its `coroom`. Take `text` from the same one as the client. */
  sdk: Entries["coroom"];
  import<Entry extends keyof Entries>(entry: Entry): Promise<Entries[Entry]>;
  /** `clientFor`, with this version's SDK. */
  clientFor(relay: Relay, user?: string, options?: TestClientOptions): Client;
  /** `startRelay`, with this version's binary. Start one at a time: the choice goes by an environment variable. */
  startRelay(options?: RelayOptions): Promise<Relay>;
}

async function load(name: string, packageFolder: string, binary: string): Promise<Version> {
  const { resolve } = createRequire(join(packageFolder, "package.json"));
  const importEntry: Version["import"] = (entry) => import(pathToFileURL(resolve(entry)).href);
  const sdk = await importEntry("coroom");

  async function withBinary<T>(start: () => Promise<T>): Promise<T> {
    vi.stubEnv("COROOM_RELAY_BIN", binary);
    return start().finally(vi.unstubAllEnvs);
  }

  return {
    name,
    packageFolder,
    sdk,
    import: importEntry,
    clientFor: (relay, user, options) => clientFor(relay, user, { create: sdk.createClient, ...options }),
    async startRelay(options) {
      const relay = await withBinary(() => startRelay(options));
      const { restart } = relay;
      return Object.assign(relay, { restart: (flags?: string[]) => withBinary(() => restart(flags)) });
    },
  };
}

export const today: Version = await load("today", checkout, relayBinary());

/** Oldest first. */
export const releases: Version[] = await Promise.all(
  RELEASES.map((release) => {
    const built = buildRelease(release);
    return load(release.version, built.package, built.relay);
  }),
);

/** A relay, and the SDKs of two people on it. */
export interface Mix {
  title: string;
  relay: Version;
  ada: Version;
  bob: Version;
}

/** For each release: its SDK on today's relay, today's SDK on its relay, and both SDKs in both roles on each relay. */
export const mixes: Mix[] = releases.flatMap((release) =>
  [today, release].flatMap((relay) => {
    const other = relay === today ? release : today;
    const mix = (ada: Version, bob: Version): Mix => ({
      title: `relay ${relay.name}, Ada's SDK ${ada.name}, Bob's SDK ${bob.name}`,
      relay,
      ada,
      bob,
    });
    return [mix(other, other), mix(release, today), mix(today, release)];
  }),
);
