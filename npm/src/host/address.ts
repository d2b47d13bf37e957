import { invalid } from "../error.js";

/** The relay's HTTP address without a slash at the end, from any of the forms that `url` may take. */
export function relayAddress(url: string): string {
  let parsed: URL | undefined;
  try {
    parsed = new URL(url, typeof url === "string" && url.startsWith("/") ? globalThis.location?.href : undefined);
  } catch {
    // Reported below.
  }
  if (!parsed || !/^(http|ws)s?:$/.test(parsed.protocol)) {
    throw invalid("`url` must start with http://, https://, ws:// or wss://, as in http://127.0.0.1:4747");
  }
  return `${parsed.protocol.replace("ws", "http")}//${parsed.host}${parsed.pathname.replace(/(\/v1\/socket)?\/*$/, "")}`;
}

export function socketAddress(relay: string): string {
  return `${relay.replace("http", "ws")}/v1/socket`;
}
