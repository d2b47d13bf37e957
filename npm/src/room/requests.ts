// What a room asks of the relay over HTTP: history, invites, members and forks.

import { toJson } from "../engine/json.js";
import { CoroomError } from "../error.js";
import { errorFromResponse } from "../problem.js";
import type { FullHandle } from "./document-room.js";

/** How long a request that rests on this client's edits waits for them to be stored. */
const CATCH_UP_MS = 10_000;

export function roomRoute({ room: { name } }: FullHandle, rest: string): string {
  const slash = name.indexOf("/");
  return `/v1/rooms/${name.slice(0, slash)}/${encodeURIComponent(name.slice(slash + 1))}/${rest}`;
}

export async function request<T>(
  handle: FullHandle,
  method: string,
  route: string,
  body?: object,
  query: Record<string, unknown> = {},
): Promise<T> {
  const { host, room } = handle;
  handle.check();
  if (host.paused) throw offlineError();
  const json = body && toJson("the request", body);
  const pass = host.ask((engine) => engine.pass(room.id));
  // A relay in open mode goes by these, and any other ignores them.
  const who = host.options.token === undefined ? { tenant: host.who?.[0], user: host.who?.[1] } : {};
  const given = Object.entries({ ...query, ...who }).filter(([, value]) => value !== undefined);
  const url = `${host.relay}${route}?${new URLSearchParams(given.map(([name, value]) => [name, `${value}`]))}`;
  const send = (token: string | undefined): Promise<Response> => {
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(pass && { "coroom-pass": pass }),
      ...(json && { "content-type": "application/json" }),
    };
    return fetch(url, { method, headers, body: json });
  };
  let response: Response;
  try {
    response = await send(host.token ?? (await host.freshToken()));
    if (response.status === 401) response = await send(await host.freshToken());
    if (response.ok) return await response.json();
  } catch (cause) {
    throw offlineError(cause);
  }
  throw await errorFromResponse(response);
}

/** Waits until the relay has this client's edits so far. Unlike `flush`, it does not wait out being offline. */
export async function catchUp({ host, room }: FullHandle): Promise<void> {
  const target = room.editsMade;
  await room.until(() => room.editsResolved >= target || room.editsBlocked || host.paused, CATCH_UP_MS);
  if (room.editsResolved >= target) return;
  throw room.editsBlocked && room.error.value ? room.error.value : offlineError();
}

function offlineError(cause?: unknown): CoroomError {
  return new CoroomError("unreachable", "this needs the relay, which cannot be reached: try again when connected", {
    cause,
  });
}
