// Who a client is, before the relay has said.

import type { Who } from "../engine/events.js";
import { checkString } from "../error.js";
import type { ClientOptions } from "../types.js";

const DEFAULT_TENANT = "global";
const GUEST_KEY = "coroom:guest";

/** 53 unpredictable bits. */
export function random(): number {
  const [high = 0, low = 0] = crypto.getRandomValues(new Uint32Array(2));
  return (high >>> 11) * 2 ** 32 + low;
}

export function whoOf({ id, tenant = DEFAULT_TENANT, ...info }: NonNullable<ClientOptions["user"]>): Who {
  return [checkString("`user.tenant`", tenant), checkString("`user.id`", id), JSON.stringify(info)];
}

/** Whose token this is, so that their copy can open before the relay answers. Only the relay checks the signature. */
export function subjectOf(token: string): Who | undefined {
  try {
    const payload = atob(token.split(".")[1]?.replaceAll("-", "+").replaceAll("_", "/") ?? "");
    const { sub, tenant, rooms, info } = JSON.parse(
      new TextDecoder().decode(Uint8Array.from(payload, (byte) => byte.charCodeAt(0))),
    );
    // A JWT without `rooms` is the application's own, and only its auth endpoint knows what it means.
    return rooms && typeof sub === "string"
      ? [`${tenant ?? DEFAULT_TENANT}`, sub, JSON.stringify(info ?? {})]
      : undefined;
  } catch {
    return undefined;
  }
}

/** Who a client is for a relay in open mode, when the application names nobody. */
export interface Guest {
  who: Who;
  /** This relay has accepted this guest before, so the guest's copies can open without it. */
  wasAccepted: boolean;
  markAccepted(): void;
}

/** This browser's guest. Without `keep`, or outside a page, it is a new one each time. */
export function loadGuest(relay: string, keep: boolean): Guest {
  const remember = (key: string, value?: string): string | null => {
    try {
      if (!keep || !globalThis.document) return null;
      if (value) localStorage.setItem(key, value);
      return localStorage.getItem(key);
    } catch {
      // Storage may be blocked, and then the guest lasts as long as the client.
      return null;
    }
  };
  const id = remember(GUEST_KEY) ?? `guest-${random().toString(36)}`;
  remember(GUEST_KEY, id);
  const relayKey = `${GUEST_KEY}:${relay}`;
  return {
    who: [DEFAULT_TENANT, id, "{}"],
    wasAccepted: remember(relayKey) === id,
    markAccepted: () => void remember(relayKey, id),
  };
}
